#include "config/changes/conflicts.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>

#include "config/document/convert.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

constexpr std::size_t kMostConflictsNamed = 10;

/// A class's own keys and its parent, or null if the file lacks it.
nlohmann::json said_of(const ConfigFile& file, const KeptChanges::Name& name) {
  const ConfigFile::Class* const found = file.find(name.first, name.second);
  if (found == nullptr) {
    return nullptr;
  }
  nlohmann::json said{{"parent", found->parent}};
  const Document& document = file.document();
  for (std::size_t at = 0; at < found->keys->size; at += 2) {
    const std::string key(document.text(document.child(*found->keys, at)));
    if (key != "classes" && key != "name") {
      said[key] = to_json(document, document.child(*found->keys, at + 1));
    }
  }
  return said;
}

/// The keys that the file has newly set otherwise than the change does.
std::vector<std::string> overruled_keys(nlohmann::json before, nlohmann::json now,
                                        const KeptChange& change) {
  nlohmann::json kept = nlohmann::json::parse(change.keys);
  if (change.place) {
    kept["parent"] = change.place->parent;
  }
  for (auto item = now.begin(); change.added && item != now.end(); ++item) {
    kept.emplace(item.key(), nullptr);
  }
  std::vector<std::string> keys;
  for (auto item = kept.begin(); item != kept.end(); ++item) {
    if (now[item.key()] != before[item.key()] && now[item.key()] != *item) {
      keys.push_back(item.key());
    }
  }
  return keys;
}

/// The classes that the file has put below a deleted one since.
std::set<KeptChanges::Name> below_deleted(const ConfigFile& file, const KeptChanges& kept) {
  std::set<KeptChanges::Name> found;
  for (const auto& [name, change] : kept.all()) {
    const ConfigFile::Class* const gone =
        change.deleted ? file.find(name.first, name.second) : nullptr;
    for (const std::string_view child :
         gone != nullptr ? file.children_of(*gone) : std::vector<std::string_view>()) {
      if (const KeptChange* own = kept.find(name.first, child);
          own == nullptr || (!own->deleted && !own->place)) {
        found.emplace(name.first, child);
      }
    }
  }
  return found;
}

}  // namespace

std::vector<std::string> settle_conflicts(const ConfigFile* before, const ConfigFile& file,
                                          KeptChanges& kept, bool forgets) {
  std::vector<std::string> warnings;
  std::size_t count = 0;
  const auto warn = [&](const KeptChanges::Name& name, const std::string& cause) {
    if (++count <= kMostConflictsNamed) {
      warnings.push_back(printable(fmt::format("{}: warning: class {} on {}: {}", file.path(),
                                               quote(name.second), name.first, cause)));
    }
  };
  std::vector<KeptChanges::Name> without_class;
  for (const auto& [name, change] : kept.all()) {
    const nlohmann::json now = said_of(file, name);
    const nlohmann::json earlier = before != nullptr ? said_of(*before, name) : nlohmann::json();
    if (now.is_null() && !change.added) {
      without_class.push_back(name);
      if (!change.deleted) {
        warn(name, "the file no longer has it, so its kept change does not hold");
      }
    } else if (now.is_null() || now == earlier ||
               (before == nullptr && change.deleted && !change.added)) {
      continue;
    } else if (change.deleted && !change.added) {
      warn(name, "it stays deleted, although the file has changed it");
    } else if (const auto keys = overruled_keys(earlier, now, change); !keys.empty()) {
      warn(name, fmt::format("the kept change holds against the file's {}", fmt::join(keys, ", ")));
    }
  }
  for (const KeptChanges::Name& name : below_deleted(file, kept)) {
    warn(name, "it is left out, since `fairway class` has deleted its parent");
  }
  if (count > kMostConflictsNamed) {
    warnings.back() += fmt::format("\n  And so for {} more.", count - kMostConflictsNamed);
  }
  const std::size_t holding = kept.all().size() - without_class.size();
  if (holding != 0) {
    warnings.push_back(fmt::format(
        "{}: warning: what `fairway class` has changed in {} class{} holds against this file\n"
        "  `fairway show config` prints what is in force, and `fairway class reset` drops the "
        "changes.",
        printable(file.path()), holding, holding == 1 ? "" : "es"));
  }
  for (const KeptChanges::Name& name : without_class) {
    if (forgets) {
      kept.set(name, std::nullopt);
    }
  }
  return warnings;
}

}  // namespace fairway::config
