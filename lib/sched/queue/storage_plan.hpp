#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "sched/queue/guaranteed_backlog.hpp"

namespace fairway::sched {

/// How a port's packet slots, each of which stands for an mbuf, are dealt among its leaves.
///
/// In a large tree the limits add up to more than any pool, but the reserves never do. So in a full
/// store some leaf is above its reserve, and `PushOut` makes it give way.
struct StoragePlan {
  struct Leaf {
    QueueLimit limit;
    /// Without a stated limit, it follows the leaf's rate between this and `limit`.
    Bytes least_limit;
    /// No packet is dropped early from a backlog of this size.
    Bytes guaranteed;
    /// What `guaranteed` and `least_limit` grow by with each leaf that is busy.
    float guaranteed_per_busy_leaf = 0;
    /// The slots that it can always have.
    std::uint32_t reserve = 0;
    /// The slots that it gets ahead of any flood.
    std::uint32_t burst_slots = 0;
    /// Its guarantee needs more slots than `reserve`.
    bool cut = false;
    /// What its guarantee needs, if a stated limit is less.
    std::optional<QueueLimit> needed_limit;
  };

  std::uint32_t capacity = 0;
  /// By `ClassId`.
  std::vector<Leaf> leaves;
};

StoragePlan plan_storage(const EgressSpec& egress);

/// Plans one leaf at a time.
class LeafPlanner {
 public:
  explicit LeafPlanner(const EgressSpec& link);

  /// `alone` is the lowest ceiling on the leaf's way. `covering` is its own rate, or else that of
  /// its nearest ancestor with one. Without a `stated` backlog, it has that under `hfsc`.
  [[nodiscard]] StoragePlan::Leaf plan(const EgressSpec& link, const ClassSpec& spec, Rate alone,
                                       Rate covering,
                                       std::optional<GuaranteedBacklog> stated = {}) const;

 private:
  /// Guarantees count bytes on the link, and a queue's limits count frames' lengths. Under a
  /// negative overhead, those are up to so many times more.
  double length_per_wire_byte_ = 1;
};

/// What the leaves want together, in slots.
class StorageTotals {
 public:
  struct Part {
    std::uint32_t by_default = 0;
    std::uint32_t chosen = 0;
    std::uint32_t reserve = 0;
    std::uint32_t for_bursts = 0;
  };

  static Part part_of(const EgressSpec& link, const ClassSpec& spec, const StoragePlan::Leaf& leaf);
  static std::uint64_t most_reserved(std::size_t classes);

  /// `sign` is 1 or -1.
  void add(Part part, int sign);
  void cut_reserves_to(std::uint64_t sum) { reserved_ = sum; }
  [[nodiscard]] bool keeps_reserves(std::size_t classes) const {
    return reserved_ <= most_reserved(classes);
  }
  [[nodiscard]] std::uint64_t capacity(const EgressSpec& link, std::size_t classes) const;

 private:
  std::uint64_t by_default_ = 0;
  std::uint64_t chosen_ = 0;
  /// Of those that were ever chosen.
  std::uint64_t largest_ = 0;
  std::uint64_t reserved_ = 0;
  std::uint64_t for_bursts_ = 0;
};

/// What queues of the default size get between them.
std::uint64_t default_slots(const EgressSpec& egress);
/// For a size that the operator chose: enough for short frames too, unless it is huge.
std::uint64_t slots_for(const EgressSpec& egress, Bytes size);
/// For a size that must hold whatever is sent: enough for the shortest frames, within a bound.
std::uint32_t lossless_slots(const EgressSpec& egress, Bytes size);
/// The size at which that bound is reached.
Bytes largest_lossless_buffer(const EgressSpec& egress);

/// The slots for a shared buffer of this size.
std::uint32_t buffer_capacity(const EgressSpec& egress, Bytes size);

}  // namespace fairway::sched
