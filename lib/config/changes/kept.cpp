#include "config/changes/kept.hpp"

#include <nlohmann/json.hpp>

#include "config/changes/class_change.hpp"

namespace fairway::config {
namespace {

std::string json_text(const nlohmann::json& value) {
  return value.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

/// An entry without `keys` forgets the class.
void add_entry(std::string& record, const KeptChanges::Name& name, const KeptChange* change) {
  record += record.size() == 1 ? "" : ",";
  record += "{\"port\":" + json_text(name.first) + ",\"name\":" + json_text(name.second);
  if (change != nullptr) {
    record += change->deleted ? ",\"deleted\":true" : "";
    record += change->added ? ",\"added\":true" : "";
    if (change->place) {
      record += ",\"parent\":" + json_text(change->place->parent) +
                ",\"order\":" + std::to_string(change->place->order);
    }
    record += ",\"keys\":" + change->keys;
  }
  record += '}';
}

}  // namespace

const KeptChange* KeptChanges::find(std::string_view port, std::string_view name) const {
  const auto found = all_.empty() ? all_.end() : all_.find(Name(port, name));
  return found != all_.end() ? &found->second : nullptr;
}

void KeptChanges::set(const Name& name, std::optional<KeptChange> change) {
  auto old = all_.extract(name);
  before_.try_emplace(name, old ? std::optional(std::move(old.mapped())) : std::nullopt);
  if (change) {
    next_order_ = std::max(next_order_, change->place ? change->place->order + 1 : 0);
    all_.emplace(name, std::move(*change));
  }
}

void KeptChanges::commit() {
  for (const auto& [name, before] : before_) {
    if (const auto found = all_.find(name); found != all_.end()) {
      std::string().swap(found->second.origin);
    }
  }
  before_.clear();
}

void KeptChanges::roll_back() {
  for (auto& [name, before] : before_) {
    if (before) {
      all_[name] = std::move(*before);
    } else {
      all_.erase(name);
    }
  }
  before_.clear();
}

std::string KeptChanges::record_of_all() const {
  std::string record = "[";
  for (const auto& [name, change] : all_) {
    add_entry(record, name, &change);
  }
  return record + ']';
}

std::string KeptChanges::record_of_uncommitted() const {
  std::string record = "[";
  for (const auto& [name, before] : before_) {
    add_entry(record, name, find(name.first, name.second));
  }
  return record + ']';
}

bool KeptChanges::replay(std::string_view record) {
  const auto entries = nlohmann::json::parse(record, nullptr, false);
  if (!entries.is_array()) {
    return false;
  }
  try {
    for (const nlohmann::json& entry : entries) {
      const Name name(entry.at("port").get<std::string>(), entry.at("name").get<std::string>());
      if (!entry.contains("keys")) {
        set(name, std::nullopt);
        continue;
      }
      KeptChange change;
      change.deleted = entry.value("deleted", false);
      change.added = entry.value("added", false);
      if (entry.contains("parent")) {
        change.place = {entry.at("parent").get<std::string>(),
                        entry.at("order").get<std::uint64_t>()};
      }
      if (name.second.empty() || !are_class_keys(entry.at("keys")) ||
          (change.added && !change.place)) {
        return false;
      }
      change.keys = json_text(entry.at("keys"));
      set(name, std::move(change));
    }
  } catch (const nlohmann::json::exception&) {
    return false;
  }
  commit();
  return true;
}

}  // namespace fairway::config
