#include "cli/class.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "config/changes/class_change.hpp"
#include "config/document/source.hpp"
#include "core/error.hpp"

namespace fairway::cli {
namespace {

nlohmann::json changes_asked(const ClassOptions& options) {
  const std::vector<std::string>& words = options.words;
  if (options.action == "apply") {
    const std::string& path = words[0];
    return config::changes_in_file(config::read_file(path == "-" ? "/dev/stdin" : path), path);
  }
  nlohmann::json change{{"port", words[0]},
                        {options.action, words[1]},
                        {"origin", fmt::format("class {} on {}", words[1], words[0])}};
  if (words.size() > 2) {
    change["keys"] = config::keys_in_argument(words[2]);
  }
  if (options.parent) {
    change["parent"] = *options.parent;
  }
  return nlohmann::json::array({std::move(change)});
}

}  // namespace

void change_classes(const ClassOptions& options, std::ostream& out, std::ostream& notes) {
  const std::string& action = options.action;
  const std::size_t count = options.words.size();
  const bool complete = action == "set"      ? count == 3 || (count == 2 && options.parent)
                        : action == "delete" ? count == 2
                        : action == "apply"  ? count == 1
                                             : count == 0;
  if (!complete || (options.parent && action != "set")) {
    throw InputError(
        "usage: fairway class set PORT NAME '{ceil: 50mbit}' [--parent NAME]\n"
        "       fairway class delete PORT NAME\n"
        "       fairway class apply FILE\n"
        "       fairway class reset");
  }
  ask_for_change("class",
                 action == "reset" ? control::Json{{"reset", true}}
                                   : control::Json{{"changes", changes_asked(options)}},
                 options, out, notes);
}

}  // namespace fairway::cli
