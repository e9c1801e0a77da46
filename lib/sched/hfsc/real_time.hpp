#pragma once

#include <cstdint>
#include <vector>

#include "core/bucket_queue.hpp"
#include "core/huge_vector.hpp"
#include "sched/hfsc/bend.hpp"
#include "sched/hfsc/class_state.hpp"
#include "sched/queue/leaf_queues.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched::hfsc {

/// The real-time criterion (section IV-B). Every backlogged leaf with a real-time curve either
/// waits for its eligible time or is due, in order of deadline.
class RealTime {
 public:
  RealTime(const EgressSpec& egress, Classes& classes, const LeafQueues& queues,
           unsigned tick_shift);

  void prefetch(ClassId leaf) const noexcept { order_.prefetch(leaf); }

  void prefetch_bend(ClassId leaf) const noexcept {
    __builtin_prefetch(bent_.data() + (roles_[leaf].has(kBentRealTime) ? leaf : 0), 1);
  }

  /// Makes due whatever is eligible before `horizon`, the end of the tick that `now` is in.
  void advance(Time now, Time horizon) noexcept;

  /// The leaf has become backlogged (equation 7). Returns whether it is due at once.
  bool activate(ClassId leaf, Time now) noexcept {
    restart(leaf, now);
    return schedule(leaf);
  }

  /// The same, for a backlog that goes on from another scheduler.
  bool resume(ClassId leaf) noexcept { return schedule(leaf); }

  /// Link sharing has emptied a leaf, which cannot have been due.
  void deactivate(ClassId leaf) noexcept { order_.erase(waiting_, leaf); }

  [[nodiscard]] bool has_due() const noexcept { return !due_.empty(); }

  /// Gives the leaf, and a time that is no later than its deadline unless both are long past.
  std::pair<ClassId, Time> take_due() noexcept {
    const auto [leaf, key] = order_.front(due_);
    order_.erase(due_, leaf);
    return {leaf, Time(key)};
  }

  /// How long after its deadline the leaf's head would leave at `departure`.
  [[nodiscard]] Time lateness(ClassId leaf, std::uint32_t bytes, Time departure) const noexcept {
    return departure - deadline(leaf, bytes);
  }

  /// Counts the packet of the leaf from `take_due`. Link sharing's service is never counted here,
  /// which is why a class is not punished for it.
  void served(ClassId leaf, std::uint32_t bytes, bool backlogged, Time now) noexcept {
    clocks_[leaf].real_time.charge(bytes);
    if (roles_[leaf].has(kBentRealTime)) {
      charge_bend(leaf, bytes, now);
    } else {
      clocks_[leaf].real_time.idle_until(now - debt_limit_);
    }
    if (backlogged) {
      schedule(leaf);
    }
  }

  Time next_eligible() noexcept {
    return waiting_.empty() ? kNever : Time(order_.front(waiting_).key);
  }

  void tell_debts(ClassId leaf, Debts& debts) noexcept;
  void take_debts(ClassId leaf, const Debts& debts) noexcept;
  void clear() noexcept;

 private:
  static constexpr std::uint32_t kNoHistory = ~std::uint32_t{0};

  struct alignas(64) BentCurve {
    Bend bend;
    std::uint32_t history = kNoHistory;
  };

  void restart(ClassId leaf, Time now) noexcept {
    if (roles_[leaf].has(kBentRealTime)) {
      restart_bend(leaf, now);
    }
    clocks_[leaf].real_time.idle_until(now);
  }

  /// Equation 11: the deadline curve itself, or for a convex one the line of its second slope.
  [[nodiscard]] Time eligible_time(ClassId leaf) const noexcept {
    const RateClock& clock = clocks_[leaf].real_time;
    return roles_[leaf].has(kBentRealTime) && bent_[leaf].bend.concave()
               ? bent_[leaf].bend.time_after(clock, 0)
               : clock.time();
  }

  /// Equation 4.
  [[nodiscard]] Time deadline(ClassId leaf, std::uint32_t bytes) const noexcept {
    const RateClock& clock = clocks_[leaf].real_time;
    if (!roles_[leaf].has(kBentRealTime)) {
      return clock.time_after(bytes);
    }
    const BentCurve& curve = bent_[leaf];
    return curve.history == kNoHistory ? curve.bend.time_after(clock, bytes)
                                       : histories_[curve.history].time_after(bytes);
  }

  bool schedule(ClassId leaf) noexcept {
    const Time eligible = eligible_time(leaf);
    if (eligible < horizon_) {
      make_due(leaf);
      return true;
    }
    order_.insert(waiting_, leaf, eligible.count());
    return false;
  }

  void make_due(ClassId leaf) noexcept {
    const std::uint32_t bytes = overhead_.wire_bytes(queues_.head(leaf).length);
    order_.insert(due_, leaf, deadline(leaf, bytes).count());
  }

  void restart_bend(ClassId leaf, Time now) noexcept {
    BentCurve& curve = bent_[leaf];
    if (curve.history == kNoHistory) {
      curve.bend.restart(clocks_[leaf].real_time, now);
    } else {
      histories_[curve.history].restart(now);
    }
  }

  void charge_bend(ClassId leaf, std::uint32_t bytes, Time now) noexcept;

  Clocks* clocks_;
  const Role* roles_;
  const LeafQueues& queues_;
  Overhead overhead_;
  Time horizon_{};
  /// How far a deadline may be behind the present and still be in order.
  Time lateness_;
  /// Time that the link lost, as when the core stalled, is owed to a class up to this and no more.
  Time debt_limit_;
  BucketQueues order_;
  BucketQueues::Queue waiting_;
  BucketQueues::Queue due_;
  /// By `ClassId`, up to the last bent one.
  HugeVector<BentCurve> bent_;
  std::vector<ConvexDeadlines> histories_;
};

}  // namespace fairway::sched::hfsc
