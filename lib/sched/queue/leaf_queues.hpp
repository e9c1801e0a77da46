#pragma once

#include <cstdint>
#include <vector>

#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "sched/drop_batch.hpp"
#include "sched/queue/accounts.hpp"
#include "sched/queue/busy_leaves.hpp"
#include "sched/queue/drain_rate.hpp"
#include "sched/queue/flow_queues.hpp"
#include "sched/queue/packet_store.hpp"
#include "sched/queue/push_out.hpp"
#include "sched/queue/red.hpp"
#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {

/// The queues of all a port's leaves, of whichever kind.
///
/// A leaf's next packet is set apart as its head, and nothing but `pop` changes it. So a discipline
/// can plan by the head's length, and a leaf goes empty only in the discipline's own hands. Most
/// leaves hold one packet or none, and then cost one cache line.
class LeafQueues {
 public:
  /// One leaf's part of the `StoragePlan`.
  struct Limits {
    /// Its best rate, in bytes a nanosecond.
    float best = 0;
    std::uint32_t reserve = 0;
    std::uint32_t burst_slots = 0;
    std::uint32_t least_bytes = 0;
    std::uint32_t bytes = 0;
    std::uint32_t packets = 0;
    std::uint32_t guaranteed_bytes = 0;
    float guaranteed_per_busy_leaf = 0;
  };
  /// What its tables held as it was built, and what they can hold.
  struct Room {
    std::uint32_t flow_leaves = 0;
    std::uint32_t most_flow_leaves = 0;
    std::uint32_t reds = 0;
    std::uint32_t most_reds = 0;
    std::uint32_t most_packets = 0;
    std::uint64_t flow_table_size = 0;
  };

  LeafQueues(const EgressSpec& egress, DropBatch& drops);

  [[nodiscard]] static ClassId queue_of(ClassId leaf) noexcept { return leaf; }
  [[nodiscard]] static bool by_leaf() noexcept { return true; }
  [[nodiscard]] bool empty() const noexcept { return free_ == capacity_; }
  [[nodiscard]] bool empty(ClassId id) const noexcept {
    return leaves_[id].account.packets.get() == 0;
  }
  [[nodiscard]] bool holds_one(ClassId id) const noexcept {
    return leaves_[id].account.packets.get() == 1;
  }
  [[nodiscard]] const Packet& head(ClassId id) const noexcept { return leaves_[id].head; }
  [[nodiscard]] LeafCounters counters(ClassId id) const noexcept {
    return read_counters(leaves_[id].account, losses_[id]);
  }

  void prefetch(ClassId id) const noexcept { prefetch_line(&leaves_[id]); }
  /// Fetches what a `pop` needs to find the next head. Reads what `prefetch` fetches.
  void prefetch_second(ClassId id) const noexcept {
    const Leaf& leaf = leaves_[id];
    store_.prefetch_front(leaf.rest);
    if (has_flows_) {
      flows_.prefetch(pick(leaf.account.packets.get() > 1, leaf.flows(), 0U));
    }
  }

  /// Fetches what a `push` needs behind a backlog. Reads what `prefetch` fetches.
  void prefetch_tail(ClassId id) const noexcept {
    const Leaf& leaf = leaves_[id];
    const std::uint32_t held = leaf.account.packets.get();
    prefetch_line(&admissions_[pick(held > 1, id, 0U)]);
    store_.prefetch_back(leaf.rest);
    if (has_flows_) {
      flows_.prefetch(pick(held != 0, leaf.flows(), 0U));
    }
  }

  /// Queues or drops the packet. Returns whether its leaf has just stopped being empty.
  bool push(const Packet& packet, Time now) noexcept {
    Leaf& leaf = leaves_[packet.leaf];
    if (leaf.account.kind == QueueKind::red || !leaf.account.fits(packet) || free_ <= spare_) {
      return push_with_care(packet, now);
    }
    if (leaf.account.kind == QueueKind::fifo) {
      return append(leaf, packet);
    }
    if (leaf.account.packets.get() == 0) {
      set_head(leaf, packet);
      return true;
    }
    // CoDel needs a slow leaf's rate.
    if (now - leaf.head.arrival > kShortWait) {
      return push_with_care(packet, now);
    }
    append_to_flow(leaf, packet);
    return false;
  }

  /// Takes the head of a leaf that is not empty. Returns whether another has taken its place.
  bool pop(ClassId id, Packet& out, Time now) noexcept {
    Leaf& leaf = leaves_[id];
    out = leaf.head;
    leaf.account.send(leaf.head);
    ++free_;
    const bool more = leaf.account.packets.get() != 0;
    busy_.leave(!more);
    if (!more) {
      if (leaf.account.kind == QueueKind::red) [[unlikely]] {
        reds_[admissions_[id].red].on_empty(now);
      }
    } else if (leaf.account.kind == QueueKind::fq_codel) {
      refill_from_flows(id, now);
    } else {
      leaf.head = store_.pop(leaf.rest);
    }
    return more;
  }

  /// How long the leaves that have lately been busy at once take to send a frame each. A discipline
  /// that may serve them all in a row calls it after arrivals.
  Time update_round(Time now) noexcept {
    if (busy_.update(now)) [[unlikely]] {
      scale_.set_round(busy_.round());
    }
    return busy_.round();
  }

  void count_missed_deadline(ClassId id) noexcept { losses_[id].missed_deadlines.add(); }

  [[nodiscard]] std::uint64_t slots_held() const noexcept { return capacity_ - free_; }
  /// Keeps so many slots for `adopt`, and for arrivals within a reserve.
  void set_aside(std::uint64_t slots) noexcept { spare_ = least_spare_ + slots; }

  /// As `push`, for a packet that an earlier queue admitted: only the lack of a slot drops it.
  bool adopt(const Packet& packet) noexcept;
  /// Takes out the leaf's next packet, if it has one, without counting it as sent.
  bool surrender(ClassId id, Packet& out) noexcept;
  /// Drops every packet.
  void purge() noexcept;
  /// Drops up to `most` of a leaf's packets, and returns how many.
  int purge(ClassId id, int most) noexcept;

  // For a tree that changes while packets wait.

  static Limits limits_of(const StoragePlan::Leaf& planned, Rate alone);
  [[nodiscard]] const Room& room() const noexcept { return room_; }
  [[nodiscard]] std::uint32_t capacity() const noexcept { return capacity_; }
  /// A leaf's place in the table of its kind, if that is `red` or `fq_codel`.
  [[nodiscard]] std::uint32_t place_of(ClassId id) const noexcept;
  /// Keeps the backlog. Call `set_limits` next.
  void set_queue(ClassId id, const QueueSpec& queue, std::uint32_t place) noexcept;
  void set_limits(ClassId id, const Limits& limits) noexcept;
  void retune(const EgressSpec& link, std::size_t classes, std::uint32_t more_packets) noexcept;

 private:
  struct alignas(64) Leaf {
    Packet head{};
    /// Empty under `fq_codel`, whose packets are in `flows_`.
    PacketStore::List rest;
    /// Its limits are those up to which an arrival needs no look at `Admission`.
    Account account;

    /// Its place in `flows_`, for which the line has no other room.
    [[nodiscard]] FlowQueues::Index flows() const noexcept {
      return pick(account.kind == QueueKind::fq_codel, rest.last, 0U);
    }
  };
  static_assert(sizeof(Leaf) == 64);

  /// What decides on an arrival at a long or managed queue.
  struct alignas(64) Admission {
    DrainRate drain;
    PushOut::Claim claim;
    std::uint32_t byte_limit = 0;
    std::uint32_t packet_limit = 0;
    std::uint32_t guaranteed_bytes = 0;
    float guaranteed_per_busy_leaf = 0;
    /// Its place in `reds_`.
    std::uint32_t red = 0;
  };
  static_assert(sizeof(Admission) == 64);

  static constexpr Time kShortWait = std::chrono::milliseconds(1);

  LeafQueues(const EgressSpec& egress, const StoragePlan& plan, DropBatch& drops);

  bool append(Leaf& leaf, const Packet& packet) noexcept {
    const bool first = leaf.account.packets.get() == 0;
    leaf.account.add(packet);
    --free_;
    busy_.join(first);
    store_.push_unless(first, leaf.head, leaf.rest, packet);
    return first;
  }

  void set_head(Leaf& leaf, const Packet& packet) noexcept {
    leaf.head = packet;
    leaf.account.add(packet);
    --free_;
    busy_.join(true);
  }

  void append_to_flow(Leaf& leaf, const Packet& packet) noexcept {
    flows_.push(leaf.rest.last, packet);
    leaf.account.add(packet);
    --free_;
  }

  bool push_with_care(Packet packet, Time now) noexcept;
  void push_to_flow(const Packet& packet, QueueLimit limit) noexcept;
  QueueLimit present_limit(ClassId id, Time now) noexcept;
  [[nodiscard]] std::uint64_t guaranteed_bytes(ClassId id) const noexcept;
  void trim(ClassId id, QueueLimit limit, Time now) noexcept;
  void drop_oldest(ClassId id, DropReason reason) noexcept;
  bool add(const Packet& packet) noexcept;
  void note_growth(ClassId id) noexcept;
  void refill_from_flows(ClassId id, Time now) noexcept;
  bool find_slot(ClassId id) noexcept;
  void push_out(ClassId id) noexcept;
  void rank(ClassId id) noexcept;
  void refuse(const Packet& packet, DropReason reason) noexcept;
  void discard(const Packet& queued, DropReason reason) noexcept;

  HugeVector<Leaf> leaves_;
  /// Wider than the leaves' counts, so that the compiler knows a store to those leaves these alone.
  std::uint64_t free_;
  std::uint64_t capacity_;
  std::uint64_t spare_;
  std::uint64_t least_spare_;
  Room room_;
  float full_frame_;
  BusyLeaves busy_;
  DrainRate::Scale scale_;
  PacketStore store_;
  HugeVector<Admission> admissions_;
  std::vector<Losses> losses_;
  PushOut push_out_;
  std::vector<Red> reds_;
  FlowQueues flows_;
  bool has_flows_ = false;
  DropBatch& drops_;
};

}  // namespace fairway::sched
