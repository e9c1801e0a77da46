#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/label.hpp"
#include "core/packet.hpp"
#include "net/address.hpp"

namespace fairway::net {

/// Both ends are included.
struct Range {
  std::uint16_t first = 0;
  std::uint16_t last = 0;

  friend auto operator<=>(const Range&, const Range&) = default;
};

/// A packet matches when every field that is not empty holds one of the listed values.
/// A field that the packet lacks (ports in ICMP, the VLAN of an untagged frame) matches no value.
struct Rule {
  /// Networks, without host bits. The families may be mixed.
  std::vector<Prefix> src;
  std::vector<Prefix> dst;
  std::vector<Range> protocol;
  std::vector<Range> src_port;
  std::vector<Range> dst_port;
  std::vector<Range> dscp;
  std::vector<Range> vlan;
  /// `PortId`s.
  std::vector<Range> in_port;
  /// The second tag's.
  std::vector<Range> inner_vlan;
  /// Of the IP packet.
  std::vector<Range> length;
  /// Values of the byte that holds them.
  std::vector<Range> tcp_flags;
  ClassId leaf = 0;

  [[nodiscard]] bool reads_transport() const {
    return !src_port.empty() || !dst_port.empty() || !tcp_flags.empty();
  }

  friend bool operator==(const Rule&, const Rule&) = default;
};

/// A port's rules, each already narrowed by its class's ancestors. The first that matches wins.
struct ClassifierSpec {
  std::vector<Rule> rules;
  ClassId default_leaf = 0;
  /// By `ClassId`: the code point that a class writes into its packets. Empty if none does.
  std::vector<std::optional<std::uint8_t>> dscps = {};

  [[nodiscard]] std::optional<std::uint8_t> dscp_of(ClassId id) const {
    return dscps.empty() ? std::nullopt : dscps[id];
  }

  friend bool operator==(const ClassifierSpec&, const ClassifierSpec&) = default;
};

/// A change to a running classifier, whose default leaf stays.
struct ClassifierEdit {
  /// For the packets of one prefix, in place of all the rules that they had.
  struct Region {
    Prefix prefix;
    /// In order. The last matches any packet.
    std::vector<Rule> rules;
  };

  /// Whether the prefixes are of `src`, and not of `dst`.
  bool by_source = false;
  std::vector<Region> regions;
  std::vector<std::pair<ClassId, std::optional<std::uint8_t>>> dscps;
  /// No leaf has an id from this on.
  ClassId ids = 0;
};

inline constexpr std::uint16_t kMaxMtu = 9000;
using fairway::kMaxPorts;
/// What a data frame gains on a link to a peer, under `ames` and `regulated`.
inline constexpr std::uint16_t kPeerHeaderSize = 10;
inline constexpr std::size_t kMaxNextHops = 64;

/// Of a sub-interface. 0 stands for the port itself, whose frames are untagged.
using VlanId = std::uint16_t;
inline constexpr VlanId kMaxVlan = 4094;
inline constexpr std::uint16_t kVlanTagSize = 4;
/// What an inline port's frames may have beyond the MTU: QinQ's two tags.
inline constexpr std::uint16_t kInlineTagRoom = 2 * kVlanTagSize;

/// A port's untagged link, or one of its sub-interfaces.
struct LinkId {
  PortId port = 0;
  VlanId vlan = 0;

  friend auto operator<=>(const LinkId&, const LinkId&) = default;
};

struct VlanSpec {
  VlanId id = 0;
  std::vector<Prefix> addresses;
  /// Absent: the port's, which it may not exceed.
  std::optional<std::uint16_t> mtu = {};
};

struct InterfaceSpec {
  std::string name;
  /// The device's own if the file names none; always set by the time a `Router` is built.
  std::optional<MacAddress> mac;
  std::uint16_t mtu = 1500;
  std::vector<Prefix> addresses;
  /// For what leaves by this port. An unshaped port has no rules.
  ClassifierSpec classifier;
  /// Whether an `fq_codel` queue on this port reads `Packet::flow_hash`.
  bool hashes_flows = false;
  /// Whether it faces another Fairway router.
  bool peer = false;
  /// Of its egress.
  Regime regime = Regime::none;
  FlowsBy flows_by = FlowsBy::ports;
  /// By `ClassId`, under a regime.
  std::vector<std::uint32_t> class_codes;
  /// Its sub-interfaces, in the order of their ids.
  std::vector<VlanSpec> vlans;
  /// The other port of its inline pair. It then has no addresses and no sub-interfaces.
  std::optional<PortId> partner;
  /// Of its egress, if it is shaped.
  std::optional<Rate> link_rate;
  /// The tap by which the kernel uses the port. Empty if it has none.
  std::string host_interface;

  [[nodiscard]] bool hosted() const { return !host_interface.empty(); }
  [[nodiscard]] std::string host_interface_name(VlanId vlan) const {
    return vlan == 0 ? host_interface : host_interface + "." + std::to_string(vlan);
  }
  /// Whether the frames that it sends carry the peers' header.
  [[nodiscard]] bool labels() const { return peer && regime != Regime::none; }
  /// The longest IP packet that it sends.
  [[nodiscard]] std::uint16_t ip_mtu() const { return mtu - (labels() ? kPeerHeaderSize : 0); }
  /// What tags may add to the frames that it sends.
  [[nodiscard]] std::uint16_t tag_room() const {
    return partner ? kInlineTagRoom : vlans.empty() ? 0 : kVlanTagSize;
  }
  /// Calls `visit` with the id and the addresses of the port itself, then of each sub-interface.
  template <typename Visit>
  void for_each_link(const Visit& visit) const {
    visit(VlanId{0}, addresses);
    for (const VlanSpec& vlan : vlans) {
      visit(vlan.id, vlan.addresses);
    }
  }
  /// For messages: "lan", or "lan.10".
  [[nodiscard]] std::string link_name(VlanId vlan) const {
    return vlan == 0 ? name : name + "." + std::to_string(vlan);
  }
};

struct NextHopSpec {
  PortId port = 0;
  /// Absent when the destination itself is on the link.
  std::optional<IpAddress> via;
  VlanId vlan = 0;

  friend auto operator<=>(const NextHopSpec&, const NextHopSpec&) = default;
};

/// `local` is an address on the kernel's loopback interface.
enum class RouteType : std::uint8_t { unicast, blackhole, unreachable, local };
/// By `RouteType`.
inline constexpr std::array<std::string_view, 4> kRouteTypes{"unicast", "blackhole", "unreachable",
                                                             "local"};

struct RouteSpec {
  Prefix to;
  /// Several are ECMP. Only a `unicast` route has any.
  std::vector<NextHopSpec> next_hops;
  RouteType type = RouteType::unicast;
};

struct NeighborSpec {
  PortId port = 0;
  IpAddress address;
  MacAddress mac;
  VlanId vlan = 0;
};

/// Checked already: no route repeats another or a connected network, and each next hop and
/// neighbour is on its port's link.
struct RouterSpec {
  /// By `PortId`.
  std::vector<InterfaceSpec> interfaces;
  std::vector<RouteSpec> routes;
  std::vector<NeighborSpec> neighbors;
  /// The number of the kernel's routing table that is mirrored.
  std::optional<std::uint32_t> kernel_table = {};
};

}  // namespace fairway::net
