#include "cli/class.hpp"

#include <iostream>
#include <memory>

#include "commands.hpp"

namespace fairway::app {
namespace {

Command describe_class() {
  const auto options = std::make_shared<cli::ClassOptions>();
  return {
      "class",
      "Add, change, move or remove classes in a running router",
      {{"ACTION",
        "set PORT NAME KEYS, delete PORT NAME, apply FILE, or reset",
        &options->action,
        true,
        {"set", "delete", "apply", "reset"}},
       {"WORDS", "What the action takes. KEYS are YAML, as in '{ceil: 50mbit}'", &options->words},
       {"--parent", "With set: the class to put it below, or '' for the link", &options->parent},
       {"--quiet", "Leave out the list of changes", &options->quiet},
       {"--dry-run", "Only show what would change", &options->dry_run},
       {"--json", "Print JSON", &options->json},
       {"--socket", "The router's control socket", &options->socket}},
      [options] {
        cli::change_classes(*options, std::cout, std::cerr);
        return 0;
      }};
}

const Registration class_registration(describe_class);

}  // namespace
}  // namespace fairway::app
