#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "net/classify/live_port.hpp"
#include "net/inline/inline_port.hpp"
#include "net/route/fib.hpp"
#include "net/route/neighbor_table.hpp"
#include "net/route/policy.hpp"
#include "net/router.hpp"

namespace fairway::net {

/// A port's untagged link, or one of its VLANs.
struct Link {
  VlanId vlan = 0;
  /// For the IP packets that it sends. Zero on a VLAN that the port does not have.
  std::uint16_t mtu = 0;
  /// Whether a rule of its port names the VLAN, which then classifies what leaves by it.
  bool classifies = false;
  /// With a link-local address last, if it speaks IPv6.
  std::vector<Prefix> addresses = {};

  [[nodiscard]] bool exists() const { return mtu != 0; }
  [[nodiscard]] bool owns(const IpAddress& address) const;
  [[nodiscard]] bool is_on_link(const IpAddress& address) const;
  /// The address to use towards `peer`: the one on its network, or else the first of its family.
  [[nodiscard]] std::optional<IpAddress> address_for(const IpAddress& peer) const;

  friend bool operator==(const Link&, const Link&) = default;
};

struct Interface {
  MacAddress mac;
  /// For whatever it receives.
  std::uint16_t link_mtu;
  bool hashes_flows;
  bool peer;
  Regime regime;
  FlowsBy flows_by;
  /// Null unless the port is inline.
  std::unique_ptr<const InlinePort> inline_port;
  /// The untagged one, then the VLANs in order.
  std::vector<Link> links;
  std::unique_ptr<LivePort> live;
  /// Under regulation: the leaf for each class's code, and for any other.
  std::unordered_map<std::uint32_t, ClassId> leaves;
  ClassId default_leaf;
  /// The tags that it takes.
  AcceptedTags tags;
  /// Whether its links have host interfaces.
  bool hosted;

  [[nodiscard]] const Classifier& classifier() const noexcept { return live->classifier(); }
  /// Gives an IP packet the code point of its leaf. Only if the classifier `sets_dscp`.
  void remark(const Packet& packet) const noexcept {
    if (const std::optional<std::uint8_t> dscp = classifier().dscp_of(packet.leaf)) {
      set_dscp(static_cast<rte_mbuf*>(packet.handle), *dscp);
    }
  }
  [[nodiscard]] ClassId leaf_for(std::uint32_t class_code) const noexcept {
    const auto found = leaves.find(class_code);
    return found != leaves.end() ? found->second : default_leaf;
  }
  /// A packet or a neighbour may outlast its VLAN, and then gets a link that does not exist.
  [[nodiscard]] const Link& link(VlanId vlan) const;
};

/// What the FIB says of a destination.
struct Hop {
  /// `kernel` is `local`, where the kernel has the address too.
  enum class Kind : std::uint8_t {
    none,
    forbidden,
    blackhole,
    unreachable,
    local,
    kernel,
    gateway,
    on_link,
    several
  };

  Kind kind = Kind::none;
  /// As the `Link` has them, like `vlan` and `mtu`.
  bool classifies = false;
  PortId port = 0;
  VlanId vlan = 0;
  std::uint16_t mtu = 0;
  /// Of a gateway.
  NeighborTable::Slot slot = 0;
  /// Of `several`: where the hops to choose among are in `Tables::hops`.
  std::uint32_t first = 0;
  std::uint32_t count = 0;
  IpAddress via = {};

  [[nodiscard]] bool leaves() const noexcept { return kind >= Kind::gateway; }
  [[nodiscard]] NeighborKey neighbor(const IpAddress& address) const noexcept {
    return {address, static_cast<std::uint8_t>(port), vlan};
  }
  /// Makes `key` what the port's rules are to see.
  void show_vlan(FlowKey& key) const noexcept {
    if (classifies) {
      key.set_tags({vlan});
    }
  }
};

inline NeighborKey gateway_of(const NextHopSpec& hop) {
  return {hop.via.value_or(IpAddress{}), static_cast<std::uint8_t>(hop.port), hop.vlan};
}

/// All that comes from the configuration. Once it is built, only the hops of the kernel's routes
/// change, each while no route leads to it.
class Tables {
 public:
  /// Places in `hops`. The learnt ones are there only with the kernel's routes.
  enum : std::uint32_t {
    kNone,
    kForbidden,
    kBlackhole,
    kUnreachable,
    kLocal,
    kKernel,
    kFirstLearnt
  };
  static constexpr std::uint32_t kLearntPlaces = 65'536;

  /// Gives a gateway a slot in the neighbour table, for as long as these tables are in use.
  using Pin = std::function<NeighborTable::Slot(const NeighborKey&)>;

  /// The tables in use, and what they were built from.
  struct Earlier {
    const RouterSpec& spec;
    const Tables& tables;
  };

  /// Takes from `earlier` the classifiers and the FIB, where they would come out the same.
  /// `learnt` has the kernel's routes, or is null.
  Tables(const RouterSpec& spec, const Pin& pin, const Fib* learnt, const Earlier* earlier);

  /// Gives each address its place in `hops`, as the value of its match. Of two routes to the same
  /// prefix, the configuration's wins.
  template <std::size_t kBytes>
  void lookup(std::span<const std::array<std::uint8_t, kBytes>> addresses,
              Fib::Match* matches) const noexcept {
    fib_->lookup(addresses, matches);
    if (learnt_ != nullptr) {
      std::array<Fib::Match, kBurst> learnt;
      learnt_->lookup(addresses, learnt.data());
      for (std::size_t index = 0; index < addresses.size(); ++index) {
        matches[index] = longer(matches[index], learnt[index]);
      }
    }
  }
  [[nodiscard]] const Hop& lookup(const IpAddress& address) const noexcept;

  /// A flow keeps its gateway for as long as that lives.
  [[nodiscard]] const Hop& choose(const Hop& several, std::uint32_t hash,
                                  const NeighborTable& neighbors) const noexcept {
    const std::uint64_t scaled = std::uint64_t{hash} * several.count;
    const Hop& usual = hops[several.first + (scaled >> 32)];
    return neighbors.dead(usual.slot)
               ? choose_another(several, usual, static_cast<std::uint32_t>(scaled), neighbors)
               : usual;
  }
  /// The hop to whatever is on that link itself.
  [[nodiscard]] Hop on_link(PortId port, VlanId vlan) const;

  /// For a route without next hops.
  static std::uint32_t place_of(RouteType type);
  static std::size_t places_for(std::span<const NextHopSpec> next_hops) {
    return next_hops.size() + (next_hops.size() > 1 ? 1 : 0);
  }
  /// `slots` are those of the gateways among them.
  void write_hops(std::uint32_t place, std::span<const NextHopSpec> next_hops,
                  std::span<const NeighborTable::Slot> slots);

  /// One more than that of the earlier tables.
  std::uint32_t generation;
  std::vector<Interface> interfaces;
  std::vector<RouteRow> routes;
  RouteCounts counts;
  std::vector<Hop> hops;
  /// The gateways that a route has a choice of.
  std::vector<NeighborKey> alternatives;

 private:
  static Fib::Match longer(Fib::Match own, Fib::Match learnt) noexcept {
    const std::uint32_t mask = -static_cast<std::uint32_t>(learnt.longer_than(own));
    return {(learnt.bits & mask) | (own.bits & ~mask)};
  }

  /// Fills `hops` and `entries_`.
  void add_routes(const RouterSpec& spec, const Pin& pin);
  std::uint32_t add_hops(std::span<const NextHopSpec> next_hops, const Pin& pin);
  [[nodiscard]] std::shared_ptr<const Fib> make_fib() const;
  [[nodiscard]] const Hop& choose_another(const Hop& several, const Hop& dead, std::uint32_t hash,
                                          const NeighborTable& neighbors) const noexcept;

  /// Each prefix with its place in `hops`, for later tables to compare. Of two alike, the last
  /// counts.
  std::vector<std::pair<Prefix, std::uint32_t>> entries_;
  std::shared_ptr<const Fib> fib_;
  const Fib* learnt_;
};

}  // namespace fairway::net
