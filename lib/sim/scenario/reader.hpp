#pragma once

#include <map>

#include "sim/scenario/study.hpp"

namespace fairway::sim {

/// The names in one list, each with its place.
class Names {
 public:
  /// Reads an item's `name`, and refuses one that an earlier item has.
  std::string add(const config::Mapping& item, std::string_view example);
  [[nodiscard]] std::optional<std::uint32_t> find(std::string_view name) const;
  /// A remedy for a name that is not here.
  [[nodiscard]] std::string suggest(std::string_view name) const;

 private:
  std::map<std::string, std::uint32_t, std::less<>> places_;
  std::uint32_t count_ = 0;
};

/// A scenario while it is being read. Flows come before the links' egress blocks, because their
/// frames decide what a full frame is.
struct ScenarioDraft {
  const std::string& path;
  const StudyOptions& options;
  Scenario scenario{};
  Names link_names{};
  /// What flows and rules give as their `in_port`.
  std::vector<std::string_view> port_names{};
};

/// A mapping's `from` and `to`.
Interval read_interval(const config::Mapping& fields, Time end);

/// All but the leaves, which `place_flows` finds once the links have their classes.
void read_flows(const config::Field& list, ScenarioDraft& draft);
void place_flows(const config::Field& list, Scenario& scenario);

/// Throws if the file has any error so far.
Scenario read_scenario(const config::Mapping& fields, const std::string& path,
                       const StudyOptions& options);

}  // namespace fairway::sim
