#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "core/counter.hpp"
#include "sched/hosts/lists.hpp"
#include "sched/hosts/plan.hpp"
#include "sched/queue/flow_queues.hpp"

namespace fairway::sched::hosts {

/// Holds each host's packets, and knows which host of a leaf has the most. It decides nothing.
class Backlogs {
 public:
  struct alignas(64) Host {
    SingleWriter<std::uint32_t> packets;
    SingleWriter<std::uint32_t> bytes;
    Counter sent_packets;
    Counter sent_bytes;
    Counter dropped_packets;
    /// Empty under `fq_codel`, whose packets are in `flows_`.
    PacketStore::List fifo;
    FlowQueues::Index flows = kNoFlows;
    std::uint32_t leaf = 0;
    /// The bit width of its `weight`.
    std::uint32_t rank = 0;
  };

  struct Taken {
    Packet packet;
    /// By CoDel: to be marked if it `can_mark`, and dropped otherwise.
    bool signalled;
  };

  /// Places and leaves are numbered as in `Turns`.
  Backlogs(const EgressSpec& egress, const HostPlan& plan, HostId places);

  Host& operator[](HostId id) noexcept { return hosts_[id]; }
  const Host& operator[](HostId id) const noexcept { return hosts_[id]; }

  void prefetch(HostId id) const noexcept { prefetch_line(&hosts_[id]); }

  [[nodiscard]] bool has_flows(HostId id) const noexcept { return hosts_[id].flows != kNoFlows; }

  /// The store must have room.
  void push(HostId id, const Packet& packet) noexcept {
    Host& host = hosts_[id];
    host.flows == kNoFlows ? store_.push(host.fifo, packet) : flows_.push(host.flows, packet);
    host.packets.add();
    host.bytes.add(packet.length);
    rank(id);
  }

  /// The next to be sent, of a host that is not empty. `frame_time` is as in `FlowQueues::pop`.
  template <typename FrameTime>
  Taken pop(HostId id, Time now, const FrameTime& frame_time) noexcept {
    Host& host = hosts_[id];
    Taken taken{};
    if (host.flows == kNoFlows) {
      taken.packet = store_.pop(host.fifo);
    } else {
      taken.signalled = flows_.pop(host.flows, taken.packet, now, frame_time);
    }
    forget(id, taken.packet);
    return taken;
  }
  [[nodiscard]] bool can_mark(HostId id, const Packet& packet) const noexcept {
    return flows_.marks(hosts_[id].flows, packet);
  }

  /// The one to drop, of a host that is not empty: the oldest, or that of a long flow.
  Packet shed(HostId id) noexcept;

  /// Both bytes and slots run out, so a packet counts for half a full frame beyond its length.
  [[nodiscard]] std::uint64_t weight(HostId id) const noexcept {
    return hosts_[id].bytes.get() + std::uint64_t{hosts_[id].packets.get()} * slot_weight_;
  }
  /// One with more than half the greatest `weight`. The leaf must not be empty.
  [[nodiscard]] HostId longest(std::uint32_t leaf) const noexcept {
    return lists_.front(ranks_[leaf].first + std::bit_width(ranks_[leaf].used) - 1);
  }

 private:
  static constexpr FlowQueues::Index kNoFlows = ~FlowQueues::Index{0};
  /// For `kMaxQueuePackets` of the longest frames.
  static constexpr std::uint32_t kRanks = 40;

  /// A leaf's list for each rank, and a bit for each that is not empty. Rank 0 is not kept.
  struct Ranks {
    std::uint64_t used = 0;
    Lists::List first = 0;
  };

  void forget(HostId id, const Packet& packet) noexcept {
    hosts_[id].packets.subtract();
    hosts_[id].bytes.subtract(packet.length);
    rank(id);
  }

  void rank(HostId id) noexcept {
    if (const std::uint32_t rank = std::bit_width(weight(id)); rank != hosts_[id].rank) {
      move(id, rank);
    }
  }
  void move(HostId id, std::uint32_t rank) noexcept;

  std::uint32_t slot_weight_;
  HugeVector<Host> hosts_;
  std::vector<Ranks> ranks_;
  Lists lists_;
  PacketStore store_;
  FlowQueues flows_;
};

}  // namespace fairway::sched::hosts
