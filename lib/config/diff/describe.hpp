#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/model.hpp"

// Each part of a configuration as a list of settings, in text that tells any two values apart.
namespace fairway::config {

struct Described {
  std::string_view key;
  std::string value;
  bool needs_restart = false;
};

/// Defaults are left out, and so is what follows from the other settings.
using Description = std::vector<Described>;

/// Such as "protocol 6 and dst_port 80 443".
std::string rule_text(const net::Rule& rule, const Config& config);

/// What lies outside the ports, routes and neighbours.
Description describe_router(const Config& config);
/// All but its classes and VLANs.
Description describe_port(const Config& config, PortId id);
Description describe_vlan(const net::VlanSpec& vlan);
Description describe_route(const Config& config, const net::RouteSpec& route);
Description describe_neighbor(const Config& config, const net::NeighborSpec& neighbor);

/// What a class's description has from outside its `ClassSpec`.
struct ClassContext {
  /// Empty below the link.
  std::string parent;
  Rate shares_below;
  std::optional<std::uint8_t> dscp;
  /// The rules that lead to it.
  std::string_view match;
};
Description describe_class(const sched::EgressSpec& link, const sched::ClassSpec& spec,
                           const ClassContext& context);

/// The classes of one port, which may be unshaped.
class ClassDescriber {
 public:
  ClassDescriber(const Config& config, PortId port);

  [[nodiscard]] const std::vector<sched::ClassSpec>& classes() const;
  [[nodiscard]] Description describe(ClassId id) const;

 private:
  const sched::EgressSpec* egress_;
  const net::ClassifierSpec& classifier_;
  /// By `ClassId`: its rules, and the sum of its children's shares.
  std::vector<std::string> matches_;
  std::vector<Rate> shares_below_;
};

}  // namespace fairway::config
