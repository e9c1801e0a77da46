#pragma once

#include <cstdint>
#include <vector>

#include "core/bucket_queue.hpp"
#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "sched/hfsc/class_state.hpp"
#include "sched/hfsc/first_slope.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched::hfsc {

/// Deadlines within one bucket are served in any order. Theorem 2 lets a deadline slip by a full
/// frame's time; a bucket may add one more, rounding to nanoseconds included.
unsigned deadline_shift(const EgressSpec& link);

/// Whether a leaf with this curve needs `ConvexDeadlines`.
inline bool needs_history(const ServiceCurve& curve) {
  return curve.convex() && curve.m1;
}

/// The real-time criterion (section IV-B). It keeps the leaves' curves, those that wait for
/// their eligible time, and those that are due, in order of deadline.
class RealTime {
 public:
  RealTime(const EgressSpec& egress, Classes& classes, unsigned tick_shift);

  void retune(const EgressSpec& link) noexcept;
  /// For a leaf that is in none of its queues, and whose flags are those of the curve. What it has
  /// had ahead of its rate stays counted.
  void set_curve(ClassId leaf, const std::optional<ServiceCurve>& curve, Time now) noexcept;

  void prefetch(ClassId leaf) const noexcept { order_.prefetch(leaf); }

  void prefetch_two_piece(ClassId leaf) const noexcept {
    prefetch_line(two_piece_.data() + flags_[leaf].two_piece);
  }

  /// Calls `take` for each leaf that becomes eligible before `horizon`, the end of the present
  /// tick.
  template <typename Take>
  void advance(Time horizon, const Take& take) noexcept {
    if (horizon + Time(distant_.width()) > near_until_) [[unlikely]] {
      bring_near(horizon);
    }
    order_.take_before(waiting_, horizon.count(), take);
  }

  /// Fig. 8: the leaf has become backlogged (equation 7).
  void update_dc(ClassId leaf, Time now) noexcept {
    if (flags_[leaf].has(kTwoPieceRealTime)) [[unlikely]] {
      restart_two_piece(leaf, now);
    }
    clocks_[leaf].real_time.idle_until(now);
  }

  /// Equation 11: the deadline curve itself, or for a convex one the line of its second slope.
  [[nodiscard]] Time eligible_time(ClassId leaf) const noexcept {
    const RateClock& clock = clocks_[leaf].real_time;
    if (flags_[leaf].has(kTwoPieceRealTime) &&
        two_piece_[flags_[leaf].two_piece].first_slope.concave()) [[unlikely]] {
      return two_piece_[flags_[leaf].two_piece].first_slope.time_after(clock, 0);
    }
    return clock.time();
  }

  /// Equation 4.
  [[nodiscard]] Time deadline(ClassId leaf, std::uint32_t bytes) const noexcept {
    const RateClock& clock = clocks_[leaf].real_time;
    if (!flags_[leaf].has(kTwoPieceRealTime)) [[likely]] {
      return clock.time_after(bytes);
    }
    const TwoPieceCurve& curve = two_piece_[flags_[leaf].two_piece];
    return curve.history == kNoHistory ? curve.first_slope.time_after(clock, bytes)
                                       : histories_[curve.history].time_after(bytes);
  }

  void wait(ClassId leaf, Time eligible) noexcept {
    order_.insert(queue_for(eligible), leaf, eligible.count());
  }
  /// Link sharing has emptied a leaf, which cannot have been due.
  void stop_waiting(ClassId leaf) noexcept { order_.erase(queue_for(eligible_time(leaf)), leaf); }

  /// Call before a series of `make_due`.
  void open_due(Time now) noexcept;
  void make_due(ClassId leaf, Time deadline) noexcept {
    order_.insert(due_, leaf, deadline.count());
  }
  [[nodiscard]] bool has_due() const noexcept { return !due_.empty(); }

  /// No later than the earliest deadline. Some leaf must be due.
  Time first_deadline() noexcept { return Time(order_.front(due_).key); }

  /// How much of a due leaf's packet the earlier deadlines have not allowed for. They allow for its
  /// rate from when both it and the first leaf were eligible.
  std::uint32_t bytes_out_of_order(ClassId leaf, std::uint32_t bytes) noexcept {
    const auto [first, first_deadline] = order_.front(due_);
    const Time allowed = Time(first_deadline) - std::max(eligible_time(first), eligible_time(leaf));
    const Time whole = clocks_[leaf].real_time.time_for(bytes);
    if (flags_[leaf].has(kTwoPieceRealTime) || allowed <= Time{}) {
      return bytes;
    }
    return allowed >= whole ? 0 : bytes - Int128{bytes} * allowed.count() / whole.count();
  }

  void withdraw_due(ClassId leaf) noexcept { order_.erase(due_, leaf); }

  /// Gives the leaf, and a time that is no later than its deadline unless both are long past.
  std::pair<ClassId, Time> take_due() noexcept {
    const auto [leaf, key] = order_.front(due_);
    order_.erase(due_, leaf);
    return {leaf, Time(key)};
  }

  /// Link sharing's service is never counted here, which is why a class is not punished for it.
  void charge(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
    clocks_[leaf].real_time.charge(bytes);
    if (flags_[leaf].has(kTwoPieceRealTime)) [[unlikely]] {
      charge_two_piece(leaf, bytes, now);
    } else if (clocks_[leaf].real_time.time() < now - debt_limit_) [[unlikely]] {
      clocks_[leaf].real_time.idle_until(now - debt_limit_);
    }
  }

  Time next_eligible() noexcept {
    BucketQueues::Queue& first = waiting_.empty() ? distant_ : waiting_;
    return first.empty() ? kNever : Time(order_.front(first).key);
  }

  void tell_debts(ClassId leaf, Debts& debts) noexcept;
  void take_debts(ClassId leaf, const Debts& debts) noexcept;
  void clear() noexcept;

 private:
  static constexpr std::uint32_t kNoHistory = ~std::uint32_t{0};

  struct alignas(64) TwoPieceCurve {
    FirstSlope first_slope;
    std::uint32_t history = kNoHistory;
  };

  void restart_two_piece(ClassId leaf, Time now) noexcept {
    TwoPieceCurve& curve = two_piece_[flags_[leaf].two_piece];
    if (curve.history == kNoHistory) {
      curve.first_slope.restart(clocks_[leaf].real_time, now);
    } else {
      histories_[curve.history].restart(now);
    }
  }

  BucketQueues::Queue& queue_for(Time eligible) noexcept {
    return eligible < near_until_ ? waiting_ : distant_;
  }

  void bring_near(Time horizon) noexcept;
  void charge_two_piece(ClassId leaf, std::uint32_t bytes, Time now) noexcept;

  Clocks* clocks_;
  const ClassFlags* flags_;
  /// How far a deadline may be behind the present and still be in order.
  Time lateness_{};
  /// Time that the link lost, as when the core stalled, is owed to a class up to this and no more.
  Time debt_limit_{};
  BucketQueues order_;
  /// By eligible time: a tick to a bucket before `near_until_`, and many from then on. Both then
  /// fit the cache, and link sharing empties most slow leaves before they come near.
  BucketQueues::Queue waiting_;
  BucketQueues::Queue distant_;
  Time near_until_{};
  BucketQueues::Queue due_;
  /// By `ClassFlags::two_piece`.
  HugeVector<TwoPieceCurve> two_piece_;
  std::vector<ConvexDeadlines> histories_;
};

}  // namespace fairway::sched::hfsc
