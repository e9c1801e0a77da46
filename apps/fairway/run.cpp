#include <memory>

#include "commands.hpp"
#include "control/service.hpp"

namespace fairway::app {
namespace {

Command describe_run() {
  const auto file = std::make_shared<std::string>();
  return {"run",
          "Run the router in the foreground, until SIGTERM or Ctrl-C",
          {{"FILE", "The configuration", file.get(), true}},
          [file] { return control::run_router(*file); }};
}

const Registration run_registration(describe_run);

}  // namespace
}  // namespace fairway::app
