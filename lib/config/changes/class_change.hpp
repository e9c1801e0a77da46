#pragma once

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace fairway::config {

/// One `fairway class set` or `fairway class delete`.
struct ClassChange {
  bool deletes = false;
  std::string port;
  std::string name;
  /// Empty for the link itself. Absent if the class stays where it is.
  std::optional<std::string> parent;
  /// A JSON object of the keys to merge, in lower case, without `name` and `classes`.
  std::string keys = "{}";
  /// What messages call it, in place of a file and line.
  std::string origin = {};
};

/// Reads the list of a request. A class within `classes` becomes a change of its own. Throws an
/// `InputError`.
std::vector<ClassChange> read_class_changes(const nlohmann::json& list);

/// Such a list from a YAML or JSON file, where each change has its line for an `origin`.
nlohmann::json changes_in_file(std::string_view text, const std::string& path);
/// The keys of `fairway class set`.
nlohmann::json keys_in_argument(std::string_view text);

/// Whether `keys` is what a `ClassChange` may hold.
bool are_class_keys(const nlohmann::json& keys);

}  // namespace fairway::config
