#pragma once

#include <span>

#include "net/classify/flow_tracker.hpp"
#include "net/inline/keep_alives.hpp"
#include "net/slow_path/punt.hpp"

namespace fairway::net {

/// Takes one burst from an inline port to its partner. The frames keep their bytes, but for
/// `set_dscp`, and their order, but for keep-alives.
class InlinePath {
 public:
  /// What the RX core lends it.
  struct Context {
    const Tables& tables;
    PortId in_port;
    Time now;
    KeepAlives& keep_alives;
    FlowTracker& flows;
    PuntRings& punts;
    DropCounters& drops;
  };

  /// As `Forwarder::forward`.
  static bool forward(const Context& context, const InlinePort& port,
                      std::span<rte_mbuf* const> frames, Output& output) noexcept;

 private:
  /// One family's packets, which the classifier takes together.
  struct FamilyBurst {
    std::array<const FlowKey*, kBurst> keys;
    std::array<Packet*, kBurst> packets;
    std::size_t count = 0;
  };

  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): each entry is written before its use
  InlinePath(const Context& context, const InlinePort& port) noexcept
      : context_(context),
        inline_port_(port),
        out_(context.tables.interfaces[port.to]),
        classifier_(out_.classifier()) {}

  void receive(rte_mbuf* frame) noexcept;
  bool overtakes(const Packet& packet, KeepAlive kind, std::uint16_t vlan) noexcept;
  [[nodiscard]] std::uint32_t hash_of_stations(const rte_mbuf* frame, std::uint16_t vlan,
                                               std::uint16_t type) const noexcept;
  void classify(const FamilyBurst& family_burst) const noexcept;
  void drop(DropReason reason, rte_mbuf* frame) noexcept;

  const Context& context_;
  const InlinePort& inline_port_;
  const Interface& out_;
  const Classifier& classifier_;
  std::array<IpPacket, kBurst> ips_;
  std::array<Packet, kBurst> packets_;
  std::size_t count_ = 0;
  /// By `Family`.
  std::array<FamilyBurst, 2> family_bursts_;
  bool punted_ = false;
};

}  // namespace fairway::net
