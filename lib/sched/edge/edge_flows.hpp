#pragma once

#include <cstdint>
#include <vector>

#include "core/huge_vector.hpp"
#include "core/peering_state.hpp"
#include "core/rate_clock.hpp"
#include "sched/edge/leaf_counts.hpp"
#include "sched/queue/packet_store.hpp"

namespace fairway::sched {

/// The queue of each flow that enters the network at this link, and the pace that the agent grants
/// it. Flows are told apart by their hash, so their number is bounded.
class EdgeFlows {
 public:
  using Index = std::uint32_t;

  /// Whether a packet is at its flow's pace, and what that is.
  struct Pace {
    /// A rate label: the flow's quota if that held the packet back, and else its measured rate.
    std::uint16_t rate;
    /// Zero unless the quota held it back.
    std::uint8_t bottleneck;
  };

  EdgeFlows(const EgressSpec& egress, PeeringState& peering_state, LeafCounts& counts);

  /// The most packets that it holds.
  static std::uint32_t capacity(const EgressSpec& egress);

  [[nodiscard]] Index size() const noexcept { return flows_.size(); }
  [[nodiscard]] Index flow_of(const Packet& packet) const noexcept {
    return packet.flow_hash & (size() - 1);
  }
  [[nodiscard]] bool empty(Index flow) const noexcept { return flows_[flow].packets.empty(); }
  /// When its pace lets the flow send again.
  [[nodiscard]] Time ready_at(Index flow) const noexcept { return flows_[flow].pace.time(); }

  /// Queues or drops the packet. Returns whether its flow has just stopped being empty.
  bool push(const Packet& packet, Time now) noexcept;
  Pace pop(Index index, Packet& out, Time now) noexcept;
  /// Takes out a packet, which is neither sent nor dropped.
  Packet surrender(Index index) noexcept;
  void purge() noexcept;

 private:
  struct Flow {
    PacketStore::List packets;
    std::uint32_t count = 0;
    std::uint32_t bytes = 0;
    RateClock pace;
    /// Rate labels.
    std::uint16_t quota = 0;
    std::uint16_t measured = 0;
    Time born{};
    Time forget_at{};
    Time probe_at{};
    Time measured_since{};
    std::uint64_t measured_bytes = 0;
  };

  Packet take(Flow& flow) noexcept;
  void follow(Index index, const Packet& packet, Time now) noexcept;
  Pace keep_pace(Index index, const Packet& packet, Time now) noexcept;

  PeeringState& peering_state_;
  LeafCounts& counts_;
  Overhead overhead_;
  bool paced_;
  Time interval_;
  /// How often a flow with a grant is probed again.
  Time refresh_;
  std::uint64_t two_frames_;
  Time link_slack_;
  std::uint16_t first_quota_;
  std::uint32_t free_;
  PacketStore store_;
  HugeVector<Flow> flows_;
  /// By `ClassId`. Each limit holds for one flow.
  std::vector<QueueLimit> limits_;
  std::vector<std::uint16_t> weights_;
};

}  // namespace fairway::sched
