#pragma once

#include <cstdint>
#include <vector>

#include "net/classify/flow_tracker.hpp"
#include "net/host/allowance.hpp"
#include "net/host/sessions.hpp"
#include "net/router.hpp"
#include "net/slow_path/mld.hpp"
#include "net/slow_path/neighbors.hpp"
#include "net/slow_path/punt.hpp"

namespace fairway::net {

/// The slow path: all that the forwarders leave. It runs on one ordinary thread, and may allocate.
class SlowPath final : Neighbors::Actions {
 public:
  struct PortCounters {
    Counter consumed;
    Counter generated;
    DropCounters drops;
  };

  /// `tables` may still be unbuilt: building it pins gateways here.
  SlowPath(const std::unique_ptr<const Tables>& tables, NeighborTable& table, Sessions* sessions,
           rte_mempool* pool, std::size_t ports, std::uint64_t hash_seed);

  /// Says what time it is, and where frames go from now on.
  void begin(Time now, SlowPathOutput& output);
  void handle(PuntReason punt_reason, const Punt& punt);
  /// Tells the port's neighbours where this router is.
  void announce(PortId port);
  /// Sends the MLD reports that are due, and returns when to call again.
  Time report_groups();
  void send_to_peer(PortId port, ByteSpan message);
  void send_for_kernel(PortId port, VlanId vlan, ByteSpan bytes);
  /// Null if the packet would not leave this router.
  [[nodiscard]] const Hop* route(const IpPacket& ip) const;
  /// For any thread. A frame without IP keeps the hash that it has.
  [[nodiscard]] std::uint32_t flow_hash(const Packet& packet, FlowsBy by) const noexcept;
  void drop(const Punt& punt, DropReason reason);

  Neighbors& neighbors() { return neighbors_; }
  [[nodiscard]] const PortCounters& counters(PortId port) const { return counters_[port]; }

 private:
  void ask(const NeighborKey& key, std::optional<MacAddress> known) override;
  void deliver(const Punt& punt, MacAddress to) override;
  void give_up(const Punt& punt, DropReason reason) override;

  void discover(const Punt& punt);
  void receive(const Punt& punt);
  [[nodiscard]] bool is_for_kernel(const Punt& punt, const IpPacket& ip) const;
  void hand_to_kernel(const Punt& punt);
  void forward(const Punt& punt);
  void transmit(const Punt& punt);
  void fragment(const Punt& punt);
  /// Drops the packet, and tells its sender why.
  void reject(const Punt& punt, DropReason reason, Problem problem, std::uint32_t detail = 0);
  void originate(const Datagram& datagram, const Punt& cause);
  /// For a packet from this machine, which has its hop.
  void classify_own(Punt& punt, IpPacket& ip, const std::uint8_t* header) const;
  void send_discovery(PortId port, VlanId vlan, const DiscoveryFrame& frame);
  void consume(const Punt& punt);
  rte_mbuf* make_frame(PortId port, std::uint16_t ethertype, ByteSpan payload, MacAddress to = {});
  [[nodiscard]] const Link& link_into(const Punt& punt) const;
  [[nodiscard]] const Link& link_out_of(const Punt& punt) const;
  [[nodiscard]] std::optional<IpAddress> own_address(const Link& link, const IpAddress& peer) const;

  const std::unique_ptr<const Tables>& tables_;
  rte_mempool* pool_;
  SlowPathOutput* output_ = nullptr;
  Time now_{};
  const NeighborTable& table_;
  /// Null without host interfaces.
  Sessions* sessions_;
  Neighbors neighbors_;
  MulticastListener listener_;
  FlowTracker flows_;
  /// For the errors that no forwarder has limited already.
  RateLimiter errors_{2'000, 1024};
  std::vector<PortCounters> counters_;
  /// By `PortId` and `RoutingProtocol`.
  std::array<std::array<Allowance, 4>, kMaxPorts> allowances_{};
};

}  // namespace fairway::net
