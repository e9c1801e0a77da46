#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "net/spec.hpp"

// A route as Linux has it.
namespace fairway::net {

struct KernelHop {
  int interface = 0;
  std::optional<IpAddress> via = {};
  /// Absent if the router cannot use it: it is dead, or not on a host interface.
  std::optional<LinkId> link = {};
  std::uint16_t weight = 1;

  [[nodiscard]] bool same_way(const KernelHop& other) const {
    return interface == other.interface && via == other.via;
  }

  friend auto operator<=>(const KernelHop&, const KernelHop&) = default;
};

/// All that many routes have in common.
struct KernelTarget {
  std::vector<KernelHop> hops = {};
  RouteType type = RouteType::unicast;
  /// An `RTPROT_`.
  std::uint8_t protocol = 0;
  /// Of its next-hop object, or 0.
  std::uint32_t object = 0;

  friend auto operator<=>(const KernelTarget&, const KernelTarget&) = default;
};

struct KernelRoute {
  Prefix to;
  KernelTarget target;
  std::uint32_t metric = 0;
};

}  // namespace fairway::net
