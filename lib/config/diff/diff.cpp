#include "config/diff/diff.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <unordered_map>
#include <utility>

#include "core/text.hpp"

namespace fairway::config {
namespace {

using Action = Change::Action;
using Settings = std::vector<Change::Setting>;

class Comparison {
 public:
  Comparison(const Config& before, const Config& after) : before_(before), after_(after) {}

  std::vector<Change> run() {
    compare_router();
    compare_ports();
    compare_lists("route", &net::RouterSpec::routes, describe_route,
                  [](const Config& /*config*/, const net::RouteSpec& route) {
                    return std::pair(std::string_view(), route.to);
                  });
    compare_lists("neighbor", &net::RouterSpec::neighbors, describe_neighbor,
                  [](const Config& config, const net::NeighborSpec& neighbor) {
                    return std::pair(
                        config.router.interfaces[neighbor.port].link_name(neighbor.vlan),
                        neighbor.address);
                  });
    return std::move(changes_);
  }

 private:
  static std::string_view name_of(const Config& config, std::size_t port) {
    return config.router.interfaces[port].name;
  }

  static std::optional<PortId> port_named(const Config& config, std::string_view name) {
    const auto& ports = config.router.interfaces;
    const auto found = std::ranges::find(ports, name, &net::InterfaceSpec::name);
    return found != ports.end() ? std::optional<PortId>(found - ports.begin()) : std::nullopt;
  }

  void note(Action action, const char* kind, std::string_view port, std::string_view name,
            Settings settings) {
    if (action != Action::changed || !settings.empty()) {
      changes_.push_back({action, kind, std::string(port), std::string(name), std::move(settings)});
    }
  }

  void compare_router() {
    Settings settings = differences(describe_router(before_), describe_router(after_));
    for (Change::Setting& setting : settings) {
      if (setting.key == "peering.key") {
        setting.from = setting.from ? std::optional("a secret") : std::nullopt;
        setting.to = setting.to ? std::optional("a new secret") : std::nullopt;
      }
    }
    if (const std::string from = common_ports(before_, after_), to = common_ports(after_, before_);
        from != to) {
      settings.push_back({"order of ports", from, to, true});
    }
    note(Action::changed, "router", "", "", std::move(settings));
  }

  static std::string common_ports(const Config& config, const Config& other) {
    std::string names;
    for (const net::InterfaceSpec& port : config.router.interfaces) {
      names += port_named(other, port.name) ? (names.empty() ? "" : " ") + port.name : "";
    }
    return names;
  }

  void compare_ports() {
    for (std::size_t id = 0; id < after_.ports.size(); ++id) {
      const std::string_view name = name_of(after_, id);
      if (const std::optional<PortId> old_id = port_named(before_, name)) {
        compare_port(*old_id, id);
        compare_vlans(before_.router.interfaces[*old_id], after_.router.interfaces[id]);
      } else {
        note(Action::added, "port", name, name, {});
      }
    }
    for (const net::InterfaceSpec& port : before_.router.interfaces) {
      if (!port_named(after_, port.name)) {
        note(Action::removed, "port", port.name, port.name, {});
      }
    }
  }

  void compare_vlans(const net::InterfaceSpec& before, const net::InterfaceSpec& after) {
    std::map<net::VlanId, Description> unmatched;
    for (const net::VlanSpec& vlan : before.vlans) {
      unmatched.emplace(vlan.id, describe_vlan(vlan));
    }
    for (const net::VlanSpec& vlan : after.vlans) {
      const auto old = unmatched.extract(vlan.id);
      note(old ? Action::changed : Action::added, "vlan", after.name, std::to_string(vlan.id),
           differences(old ? old.mapped() : Description(), describe_vlan(vlan)));
    }
    for (const auto& [id, description] : unmatched) {
      note(Action::removed, "vlan", after.name, std::to_string(id), {});
    }
  }

  void compare_port(PortId old_id, PortId id) {
    const std::string_view port = name_of(after_, id);
    const ClassDescriber before(before_, old_id);
    const ClassDescriber after(after_, id);
    std::unordered_map<std::string_view, ClassId> old_ids(before.classes().size());
    for (const sched::ClassSpec& spec : before.classes()) {
      old_ids.emplace(spec.name, old_ids.size());
    }
    std::vector<ClassId> predecessors;
    for (const sched::ClassSpec& spec : after.classes()) {
      const auto found = old_ids.find(spec.name);
      predecessors.push_back(found != old_ids.end() ? found->second : kNoClass);
    }
    Settings settings = differences(describe_port(before_, old_id), describe_port(after_, id));
    if (const auto order = first_out_of_order(before.classes(), after.classes(), predecessors)) {
      settings.push_back(*order);
    }
    note(Action::changed, "port", port, port, std::move(settings));

    std::vector<bool> stays(before.classes().size());
    for (ClassId each = 0; each < predecessors.size(); ++each) {
      const bool added = predecessors[each] == kNoClass;
      if (!added) {
        stays[predecessors[each]] = true;
      }
      note(added ? Action::added : Action::changed, "class", port, after.classes()[each].name,
           differences(added ? Description() : before.describe(predecessors[each]),
                       after.describe(each)));
    }
    for (ClassId each = 0; each < stays.size(); ++each) {
      if (!stays[each]) {
        note(Action::removed, "class", port, before.classes()[each].name, {});
      }
    }
  }

  /// The first matching rule wins, so the order of siblings counts.
  static std::optional<Change::Setting> first_out_of_order(
      const std::vector<sched::ClassSpec>& before, const std::vector<sched::ClassSpec>& after,
      const std::vector<ClassId>& predecessors) {
    // By the new parent, with the link last: the old id of its latest child.
    std::vector<ClassId> latest(after.size() + 1);
    for (ClassId id = 0; id < after.size(); ++id) {
      const ClassId old_id = predecessors[id];
      const ClassId parent = after[id].parent;
      if (old_id == kNoClass || (parent != kNoClass && predecessors[parent] == kNoClass) ||
          before[old_id].parent != (parent == kNoClass ? kNoClass : predecessors[parent])) {
        continue;
      }
      const ClassId sibling =
          std::exchange(latest[parent == kNoClass ? after.size() : parent], old_id);
      if (sibling > old_id) {
        return Change::Setting{"order of classes",
                               fmt::format("{} before {}", after[id].name, before[sibling].name),
                               fmt::format("{} before {}", before[sibling].name, after[id].name)};
      }
    }
    return std::nullopt;
  }

  /// `key_of` gives an item's port, if it has one, and its address.
  template <typename Item, typename KeyOf>
  void compare_lists(const char* kind, std::vector<Item> net::RouterSpec::*list,
                     Description (*describe)(const Config&, const Item&), const KeyOf& key_of) {
    std::map<std::invoke_result_t<KeyOf, Config, Item>, const Item*> unmatched;
    for (const Item& item : before_.router.*list) {
      unmatched.emplace_hint(unmatched.end(), key_of(before_, item), &item);
    }
    for (const Item& item : after_.router.*list) {
      const auto key = key_of(after_, item);
      const auto old = unmatched.extract(key);
      if (Settings settings = differences(old ? describe(before_, *old.mapped()) : Description(),
                                          describe(after_, item));
          !settings.empty()) {
        note(old ? Action::changed : Action::added, kind, key.first, key.second.text(),
             std::move(settings));
      }
    }
    for (const auto& [key, item] : unmatched) {
      note(Action::removed, kind, key.first, key.second.text(), {});
    }
  }

  const Config& before_;
  const Config& after_;
  std::vector<Change> changes_;
};

std::string setting_text(const Change::Setting& setting, Action action) {
  return action == Action::changed
             ? fmt::format("{} {} -> {}", setting.key, setting.from.value_or("unset"),
                           setting.to.value_or("unset"))
             : fmt::format("{} {}", setting.key, setting.to.value_or(""));
}

}  // namespace

Settings differences(const Description& before, const Description& after) {
  const auto find = [](const Description& all, std::string_view key) {
    const auto found = std::ranges::find(all, key, &Described::key);
    return found != all.end() ? &found->value : nullptr;
  };
  Settings settings;
  for (const auto& [key, value, needs_restart] : after) {
    if (const std::string* old = find(before, key); old == nullptr || *old != value) {
      settings.push_back({std::string(key), old != nullptr ? std::optional(*old) : std::nullopt,
                          value, needs_restart});
    }
  }
  for (const auto& [key, value, needs_restart] : before) {
    if (find(after, key) == nullptr) {
      settings.push_back({std::string(key), value, std::nullopt, needs_restart});
    }
  }
  return settings;
}

std::string Change::subject() const {
  if (name.empty()) {
    return kind;
  }
  return port.empty() || kind == "port" ? fmt::format("{} {}", kind, name)
                                        : fmt::format("{} {} on {}", kind, name, port);
}

std::string Change::text() const {
  std::string line = fmt::format("{} {}", "+-~"[static_cast<std::size_t>(action)], subject());
  for (const Setting& setting : settings) {
    line += (&setting == settings.data() ? ": " : ", ") + setting_text(setting, action);
  }
  return printable(line);
}

std::vector<Change> compare(const Config& before, const Config& after) {
  return Comparison(before, after).run();
}

std::vector<std::string> restart_reasons(const std::vector<Change>& changes) {
  std::vector<std::string> reasons;
  for (const Change& change : changes) {
    if (change.kind == "port" && change.action != Action::changed) {
      reasons.push_back(change.text());
    }
    Change part{change.action, change.kind, change.port, change.name, {}};
    std::ranges::copy_if(change.settings, std::back_inserter(part.settings),
                         &Change::Setting::needs_restart);
    if (!part.settings.empty()) {
      reasons.push_back(part.text());
    }
  }
  return reasons;
}

}  // namespace fairway::config
