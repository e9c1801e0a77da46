#pragma once

#include <bitset>
#include <cstdint>
#include <vector>

#include "net/packet/parse.hpp"
#include "net/spec.hpp"

// What a configuration implies for forwarding. The tables are built from this, and `explain` reads
// it too, so it needs no DPDK.
namespace fairway::net {

using VlanSet = std::bitset<4096>;

/// Those that some rule names.
VlanSet vlans_in(const ClassifierSpec& classifier);

/// A tagged frame is routed if either of its tags is listed.
struct AcceptedTags {
  VlanSet outer;
  VlanSet inner;

  [[nodiscard]] bool takes(Tags tags) const noexcept {
    return outer[tags.outer] || (tags.inner != kUntagged && inner[tags.inner]);
  }
};

/// Those that a routed port without sub-interfaces takes for untagged frames.
AcceptedTags tags_in_routed_rules(const RouterSpec& spec);
/// The tags that a routed port takes, given the result of `tags_in_routed_rules`.
AcceptedTags accepted_tags(const InterfaceSpec& port, const AcceptedTags& in_rules);

/// RFC 4291, appendix A.
Prefix link_local_address(const MacAddress& mac);

std::vector<RouteSpec> connected_routes(const RouterSpec& spec);

/// Destinations that are not forwarded. One overrides a route to the same prefix.
struct Reserved {
  Prefix prefix;
  /// The router's own address; else nobody's.
  bool local = false;
  /// The kernel has it too, on a host interface.
  bool hosted = false;
};
std::vector<Reserved> reserved_destinations(const RouterSpec& spec);

/// Whether all of it is link-local, multicast or otherwise never forwarded.
bool is_never_routed(const Prefix& prefix);

/// Whether the rule asks nothing of an IP header, so that any frame on a wire may match it.
bool ignores_ip(const Rule& rule);
/// Whether a rule's field is empty or holds the value.
bool allows(const std::vector<Range>& field, std::uint16_t value);

/// RFC 1812, section 5.3.7: network 0, the loopback network, multicast and class E.
inline bool is_bad_ipv4_source(std::uint8_t first_byte) noexcept {
  return first_byte == 0 || first_byte == 127 || first_byte >= 224;
}

/// The unspecified and the loopback address.
inline bool is_node_local(const std::uint8_t* address) noexcept {
  return load<std::uint64_t>(address) == 0 && load<std::uint32_t>(address + 8) == 0 &&
         load_be32(address + 12) <= 1;
}

}  // namespace fairway::net
