#include "cli/reload.hpp"

#include <iostream>
#include <memory>

#include "commands.hpp"

namespace fairway::app {
namespace {

struct ReloadOptions : cli::ChangeOptions {
  std::string file;
  std::string port;
  std::string rate;
};

std::vector<Argument> with_flags(std::vector<Argument> arguments, ReloadOptions& options) {
  arguments.insert(arguments.end(), {{"--dry-run", "Only show what would change", &options.dry_run},
                                     {"--json", "Print JSON", &options.json},
                                     {"--socket", "The router's control socket", &options.socket}});
  return arguments;
}

Command describe_reload() {
  const auto options = std::make_shared<ReloadOptions>();
  return {"reload", "Apply a changed configuration to a running router",
          with_flags({{"FILE", "The configuration; by default the one that it was started with",
                       &options->file},
                      {"--quiet", "Leave out what the router logs itself", &options->quiet}},
                     *options),
          [options] {
            cli::reload_router(options->file, *options, std::cout, std::cerr);
            return 0;
          }};
}

Command describe_rate() {
  const auto options = std::make_shared<ReloadOptions>();
  return {"rate", "Set the rate of a running router's link, until the next reload",
          with_flags({{"PORT", "A port with an egress", &options->port, true},
                      {"RATE", "Such as 35mbit", &options->rate, true},
                      {"--quiet", "Leave out the list of changes", &options->quiet}},
                     *options),
          [options] {
            cli::set_link_rate(options->port, options->rate, *options, std::cout, std::cerr);
            return 0;
          }};
}

const Registration reload(describe_reload);
const Registration rate(describe_rate);

}  // namespace
}  // namespace fairway::app
