#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/drop_reason.hpp"
#include "core/packet.hpp"
#include "sched/edit/edit.hpp"
#include "sched/hosts/host.hpp"
#include "sched/spec.hpp"

namespace fairway {
struct PeeringState;
}  // namespace fairway

namespace fairway::sched {

class ClassTree;

struct Drop {
  Packet packet;
  DropReason reason;
};

/// Takes back the packets that a scheduler drops, a batch at a time.
class DropSink {
 public:
  virtual ~DropSink() = default;
  virtual void release(std::span<const Drop> drops) noexcept = 0;
};

/// How far the link's clock may stray from the caller's. Both are zero in simulated time.
struct Pacing {
  /// A packet is handed out this long before the link is free for it.
  Time lead{};
  /// After a late poll, this much of the link's lost time is made up.
  Time catch_up{};
};

/// Why a scheduler drops: a run of `DropReason`s.
inline constexpr std::array kQueueDropReasons{
    DropReason::queue_full,        DropReason::queue_buffer_full, DropReason::queue_threshold,
    DropReason::queue_no_headroom, DropReason::queue_red,         DropReason::queue_codel,
    DropReason::queue_purged};

constexpr std::size_t queue_drop_index(DropReason reason) noexcept {
  return static_cast<std::size_t>(reason) - static_cast<std::size_t>(kQueueDropReasons.front());
}
static_assert(queue_drop_index(kQueueDropReasons.back()) + 1 == kQueueDropReasons.size());

/// One leaf's totals. Bytes are frame lengths, without overhead.
struct LeafCounters {
  std::uint64_t sent_packets = 0;
  std::uint64_t sent_bytes = 0;
  std::uint64_t dropped_packets = 0;
  std::uint64_t dropped_bytes = 0;
  std::uint64_t marked_packets = 0;
  std::uint64_t backlog_packets = 0;
  std::uint64_t backlog_bytes = 0;
  /// Under H-FSC: packets that left later than their real-time curve allows.
  std::uint64_t missed_deadlines = 0;
  /// Under `per_host`: packets that came from or for a host past `max`.
  std::uint64_t host_overflow_packets = 0;
  /// By `kQueueDropReasons`. They add up to `dropped_packets`.
  std::array<std::uint64_t, kQueueDropReasons.size()> dropped_by_reason{};

  /// Both wrap.
  LeafCounters& operator+=(const LeafCounters& other) noexcept;
  LeafCounters& operator-=(const LeafCounters& other) noexcept;

  friend bool operator==(const LeafCounters&, const LeafCounters&) = default;
};

/// A discipline and the link that it paces. One thread drives it, with a time that never goes back.
class Scheduler {
 public:
  struct Sent {
    std::size_t count;
    /// No packet will be ready before this, unless one arrives. `kNever` without a backlog.
    Time next;
  };

  virtual ~Scheduler() = default;

  /// Queues or drops each packet. Each names a leaf, and is no longer than the link's `max_frame`.
  virtual void enqueue(std::span<const Packet> packets, Time now) noexcept = 0;
  /// Fills `out` with the packets whose turn on the link has come by `now`.
  virtual Sent dequeue(std::span<Packet> out, Time now) noexcept = 0;
  /// For a device that cannot take a burst: at most `catch_up` of lost time is made up from now on,
  /// and what is handed out leaves `queue` later.
  virtual void follow_device(Time /*catch_up*/, Time /*queue*/) noexcept {}
  /// Drops the whole backlog.
  virtual void purge() noexcept = 0;

  /// When the last bit of the last packet handed out leaves.
  [[nodiscard]] virtual Time link_free_at() const noexcept = 0;
  /// Any thread may ask. An inner class's totals are what this gives for it and for all below it.
  [[nodiscard]] virtual LeafCounters counters(ClassId leaf) const noexcept = 0;
  /// Null unless the discipline works with other routers.
  virtual PeeringState* peering_state() noexcept { return nullptr; }

  /// For one other thread: how to go from the tree's last commit to its present state while packets
  /// flow. Null if that takes a new scheduler, as it always does after a plan that was not applied.
  virtual std::unique_ptr<Edit> plan(const ClassTree& /*tree*/) { return nullptr; }
  /// Does a slice of the edit's present phase, and returns whether that is complete.
  virtual bool apply(Edit& /*edit*/, Time /*now*/) noexcept { return true; }
  /// Adds to a class's `counters` from now on, which no thread may be reading.
  virtual void add_to_counters(ClassId /*id*/, const LeafCounters& /*counts*/) {}

  /// For `per_host`, before the first packet. Without it all packets are of one host.
  virtual void read_addresses_with(const AddressOf& /*address_of*/) {}
  /// The hosts that have a place in a `per_host` leaf. Any thread may ask.
  [[nodiscard]] virtual std::vector<HostCounters> hosts(ClassId /*leaf*/) const { return {}; }
};

/// The most packets that a scheduler of `egress` ever holds: what the mbuf pool must set aside.
std::uint32_t packet_capacity(const EgressSpec& egress);

/// `drops` must outlive the scheduler.
std::unique_ptr<Scheduler> make_scheduler(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
