#include "config/changes/class_change.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "config/document/convert.hpp"
#include "config/document/field.hpp"
#include "config/document/source.hpp"
#include "config/egress/egress.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 6> kChangeKeys{"set",    "delete", "port",
                                                      "parent", "keys",   "origin"};
/// No value of a class nests so deep.
constexpr int kDeepestValue = 8;

bool nests_within(const nlohmann::json& value, int levels) {
  return !value.is_structured() ||
         (levels > 0 &&
          std::all_of(value.begin(), value.end(), [levels](const nlohmann::json& item) {
            return nests_within(item, levels - 1);
          }));
}

[[noreturn]] void refuse_change(std::string_view origin, std::string_view cause,
                                std::string_view remedy) {
  throw InputError(
      fmt::format("{}: error: {}\n  {}", printable(origin), printable(cause), printable(remedy)));
}

/// A billing system's ids may be numbers.
std::optional<std::string> name_in(const nlohmann::json& object, const char* key,
                                   std::string_view origin) {
  const auto found = object.find(key);
  if (found == object.end()) {
    return std::nullopt;
  }
  if (!found->is_string() && !found->is_number_integer()) {
    refuse_change(origin, fmt::format("'{}' must be a name", key), "Give it as text.");
  }
  return found->is_string() ? found->get<std::string>() : found->dump();
}

void add_set(ClassChange change, const nlohmann::json& given, std::size_t depth,
             std::vector<ClassChange>& changes) {
  if (!given.is_object() && !given.is_null()) {
    refuse_change(change.origin, "the keys must be a mapping of keys to values",
                  "Write them as in '{ceil: 50mbit}', with a space after each colon.");
  }
  if (change.name.empty() || depth > kMaxTreeDepth) {
    refuse_change(change.origin, change.name.empty() ? "a class needs 'name'" : "it nests too deep",
                  change.name.empty() ? "Give it one." : "Flatten it.");
  }
  nlohmann::json keys = nlohmann::json::object();
  const nlohmann::json* below = nullptr;
  for (auto item = given.begin(); item != given.end(); ++item) {
    const std::string key = lowercase(trimmed(item.key()));
    if (key == "classes") {
      below = &*item;
    } else if (key == "name" && name_in(given, item.key().c_str(), change.origin) != change.name) {
      refuse_change(change.origin, "a class cannot be renamed", "Delete it, and add the other.");
    } else if (item->is_null() && std::ranges::count(kClassKeys, key) == 0) {
      // The reader never sees it, so it cannot refuse it.
      refuse_change(change.origin, fmt::format("unknown key {} in a class", quote(key)),
                    unknown_key_remedy(key, kClassKeys));
    } else if (key == "<<" || !nests_within(*item, kDeepestValue)) {
      refuse_change(change.origin, fmt::format("{} is nothing that a class has", quote(key)),
                    "Write the keys as in the configuration file.");
    } else if (key != "name") {
      keys[key] = *item;
    }
  }
  change.keys = keys.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  changes.push_back(change);
  if (below == nullptr) {
    return;
  }
  if (!below->is_array()) {
    refuse_change(change.origin, "'classes' must be a list of the classes to set below this one",
                  "To remove a class, delete it.");
  }
  change.parent = change.name;
  for (const nlohmann::json& child : *below) {
    change.name = name_in(child, "name", change.origin).value_or("");
    add_set(change, child, depth + 1, changes);
  }
}

void add_change(const nlohmann::json& entry, std::string origin,
                std::vector<ClassChange>& changes) {
  origin = name_in(entry, "origin", origin).value_or(origin);
  for (auto item = entry.begin(); entry.is_object() && item != entry.end(); ++item) {
    if (std::ranges::count(kChangeKeys, item.key()) == 0) {
      refuse_change(origin, fmt::format("unknown key {} in a change", quote(item.key())),
                    "A change has 'port', 'set' or 'delete', 'parent' and 'keys'. Put the class's "
                    "own keys in 'keys'.");
    }
  }
  const std::optional<std::string> port = name_in(entry, "port", origin);
  const std::optional<std::string> set = name_in(entry, "set", origin);
  const std::optional<std::string> deleted = name_in(entry, "delete", origin);
  if (!port || set.has_value() == deleted.has_value() ||
      (deleted && (entry.contains("keys") || entry.contains("parent")))) {
    refuse_change(origin, "a change needs 'port', and either 'set' or a bare 'delete'",
                  "Write {port: wan, set: NAME, parent: NAME, keys: {ceil: 50mbit}}, or "
                  "{port: wan, delete: NAME}.");
  }
  ClassChange change{deleted.has_value(), *port, set.value_or(deleted.value_or("")),
                     name_in(entry, "parent", origin)};
  change.origin = std::move(origin);
  if (deleted) {
    changes.push_back(std::move(change));
  } else if (entry.contains("keys")) {
    add_set(std::move(change), entry.at("keys"), 1, changes);
  } else {
    add_set(std::move(change), nullptr, 1, changes);
  }
}

/// A key with nothing after it is null to YAML, but more likely a template's empty variable.
void refuse_missing_values(const Document& document, const Element& element,
                           std::span<const std::string_view> lines, Diagnostics& diagnostics) {
  for (std::size_t at = 0; element.kind >= Element::Kind::list && at < element.size; ++at) {
    const Element& child = document.child(element, at);
    refuse_missing_values(document, child, lines, diagnostics);
    if (element.kind == Element::Kind::list || child.kind != Element::Kind::null) {
      continue;
    }
    const Element& key = document.child(element, at - 1);
    const std::string_view line =
        lines[std::min<std::size_t>(child.position.line, lines.size()) - 1];
    const std::string there =
        lowercase(line.substr(std::min<std::size_t>(child.position.column - 1, line.size()), 4));
    if (std::ranges::count(kClassKeys, document.text(key)) != 0 && there != "null" &&
        !there.starts_with('~')) {
      diagnostics.error(key.position, fmt::format("{} has no value", quote(document.text(key))),
                        "Give it one, or write 'null' to remove the key.");
    }
  }
}

Document parse_changes(std::string_view bytes, Diagnostics& diagnostics) {
  const std::string text = decode(bytes, diagnostics);
  std::vector<std::string_view> lines;
  for (std::size_t start = 0, end = 0; end != std::string::npos; start = end + 1) {
    end = text.find('\n', start);
    lines.push_back(std::string_view(text).substr(start, end - start));
  }
  Document document = Document::parse(text, diagnostics);
  refuse_missing_values(document, document.root(), lines, diagnostics);
  return document;
}

}  // namespace

std::vector<ClassChange> read_class_changes(const nlohmann::json& list) {
  std::vector<ClassChange> changes;
  for (std::size_t place = 0; place < list.size(); ++place) {
    add_change(list[place], fmt::format("change {}", place + 1), changes);
  }
  return changes;
}

nlohmann::json changes_in_file(std::string_view text, const std::string& path) {
  Diagnostics diagnostics(path);
  const Document document = parse_changes(text, diagnostics);
  const Field root(document, diagnostics);
  nlohmann::json list = nlohmann::json::array();
  for (std::size_t place = 0; place < root.size(); ++place) {
    if (const Field entry = root[place]; entry.is(Element::Kind::mapping)) {
      list.push_back(to_json(document, entry.element()));
      list.back()["origin"] =
          fmt::format("{}:{}:{}", path, entry.position().line, entry.position().column);
    } else {
      entry.error("a change must be a mapping of keys to values",
                  "Write '- {port: wan, set: NAME, keys: {ceil: 50mbit}}'.");
    }
  }
  diagnostics.throw_if_errors();
  return list;
}

nlohmann::json keys_in_argument(std::string_view text) {
  Diagnostics diagnostics("KEYS");
  const Document document = parse_changes(text, diagnostics);
  diagnostics.throw_if_errors();
  return to_json(document, document.root());
}

bool are_class_keys(const nlohmann::json& keys) {
  return keys.is_object() && nests_within(keys, kDeepestValue + 1) && !keys.contains("name") &&
         !keys.contains("classes") && !keys.contains("<<");
}

}  // namespace fairway::config
