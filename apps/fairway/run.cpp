#include <memory>

#include "cli/option.hpp"
#include "commands.hpp"
#include "control/service.hpp"

namespace fairway::app {
namespace {

Command describe_run() {
  const auto file = std::make_shared<std::string>();
  const auto wait = std::make_shared<std::string>();
  const auto state = std::make_shared<std::optional<std::string>>();
  return {
      "run",
      "Run the router in the foreground, until SIGTERM or Ctrl-C",
      {{"FILE", "The configuration", file.get(), true},
       {"--wait", "Wait so long for a missing device, and then exit with status 2", wait.get()},
       {"--state", "Keep the changes of `fairway class` in this folder, unless the file names one",
        state.get()}},
      [file, wait, state] {
        return control::run_router(*file,
                                   wait->empty() ? std::nullopt
                                                 : std::optional(cli::time_option(
                                                       "--wait", *wait, {}, std::chrono::hours(1))),
                                   *state);
      }};
}

const Registration run_registration(describe_run);

}  // namespace
}  // namespace fairway::app
