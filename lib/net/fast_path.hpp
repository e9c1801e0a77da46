#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "net/classify/flow_tracker.hpp"
#include "net/host/sessions.hpp"
#include "net/inline/keep_alives.hpp"
#include "net/peer_header.hpp"
#include "net/route/tables.hpp"
#include "net/router.hpp"
#include "net/slow_path/punt.hpp"

namespace fairway::net {

/// A forwarder: it takes a burst through parsing, routing and classifying in one pass each, so that
/// the cache misses of a pass overlap. Whatever is unusual goes to the host.
class FastPath final : public Forwarder {
 public:
  FastPath(const Tables& tables, NeighborTable& neighbors, Readers& readers,
           const Sessions* sessions, std::span<const std::unique_ptr<KeepAlives>> keep_alives,
           unsigned index, std::uint64_t hash_seed);

  bool forward(PortId port, std::span<rte_mbuf* const> frames, Time now,
               Output& output) noexcept override;
  void quiesce() noexcept override { readers_.quiesce(index_); }

  /// Between two bursts. From then on it holds nothing of the earlier tables.
  void use(const Tables& tables) noexcept;

  PuntRings& punts() { return punts_; }
  [[nodiscard]] const DropCounters& drops(PortId port) const { return drops_[port]; }

 private:
  /// An IP packet on its way through the passes.
  struct RoutedPacket {
    IpPacket ip;
    rte_mbuf* frame;
    std::uint8_t* bytes;
    const Hop* hop;
    PeerLabel label;
    /// Under AMES.
    std::uint32_t round;
  };

  /// One family's packets in a burst, with their destinations as the FIB takes them.
  template <typename Address>
  struct FamilyBurst {
    std::array<RoutedPacket, kBurst> packets;
    std::array<Address, kBurst> destinations;
    std::size_t count = 0;
  };

  struct Batch {
    std::array<Packet, kBurst> packets;
    std::array<const FlowKey*, kBurst> keys;
    std::size_t count = 0;
  };

  void receive(rte_mbuf* frame, const Interface& interface) noexcept;
  bool unwrap(rte_mbuf* frame, const Interface& interface, Tags& tags) noexcept;
  static bool untag(rte_mbuf* frame, const Interface& interface, Tags& tags) noexcept;
  void receive_ipv4(rte_mbuf* frame, std::uint32_t tags, bool unicast) noexcept;
  void receive_ipv6(rte_mbuf* frame, std::uint32_t tags, bool unicast) noexcept;
  void enter(RoutedPacket& transit, rte_mbuf* frame, std::uint32_t tags) noexcept;
  template <typename Address>
  void route(FamilyBurst<Address>& family_burst, Output& output) noexcept;
  void keep_back(const RoutedPacket& transit) noexcept;
  void send(Family family, RoutedPacket& transit, NeighborTable::Slot slot) noexcept;
  static bool tag(RoutedPacket& transit, Packet& packet) noexcept;
  void describe(const RoutedPacket& transit, const Interface& interface, Packet& packet) noexcept;
  void take_label(const RoutedPacket& transit, Packet& packet) noexcept;
  void flush(Output& output) noexcept;

  void punt_local(const IpPacket& ip, rte_mbuf* frame) noexcept;
  void punt(PuntReason punt_reason, rte_mbuf* frame) noexcept;
  void punt(PuntReason punt_reason, const RoutedPacket& routed) noexcept;
  void punt(PuntReason punt_reason, const Punt& punt) noexcept;
  void drop(DropReason reason, rte_mbuf* frame) noexcept;

  const Tables* tables_;
  NeighborTable& neighbors_;
  Readers& readers_;
  /// Null without host interfaces.
  const Sessions* sessions_;
  std::span<const std::unique_ptr<KeepAlives>> keep_alives_;
  unsigned index_;
  PortId in_port_ = 0;
  Time now_{};
  bool punted_ = false;
  /// Of any port, since a packet's is not known as it is parsed.
  bool reads_length_or_flags_ = false;
  /// A bit for each port whose batch has packets.
  std::uint64_t filled_ = 0;
  FamilyBurst<std::array<std::uint8_t, 4>> ipv4_{};
  FamilyBurst<std::array<std::uint8_t, 16>> ipv6_{};
  std::array<NeighborKey, kBurst> on_link_keys_{};
  /// By `PortId`.
  std::vector<Batch> batches_;
  std::vector<DropCounters> drops_;
  std::vector<RoundTracker> rounds_;
  /// Of the frame being received.
  PeerLabel label_;
  std::uint32_t round_ = 0;
  FlowTracker flows_;
  PuntRings punts_;
};

}  // namespace fairway::net
