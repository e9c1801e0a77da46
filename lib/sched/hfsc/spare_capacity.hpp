#pragma once

#include <algorithm>
#include <cstdint>

#include "core/rate_clock.hpp"
#include "sched/hfsc/link_load.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

/// Lets link sharing go ahead of eligible packets without making any late.
///
/// Thousands of slow leaves can be eligible at once, long before their deadlines. In the paper they
/// then have the link to themselves, while the queues of all the others overflow.
///
/// Over any interval, what overtakes them takes at most the spare rate and two frames. It stops
/// while the spare rate can still give, before the earliest deadline, three frames, the curves'
/// short bursts, and all that `ReadyList` may have sent out of order.
class SpareCapacity {
 public:
  void retune(const EgressSpec& link, const LinkLoad& load, Time now) noexcept {
    patience_ = std::max<Time>(std::chrono::milliseconds(1), 8 * link.full_frame_time());
    margin_ = kNever;
    if (const Spare spare = load.spare(link.rate); spare.rate >= kMinRate) {
      clock_.change_rate(spare.rate, now);
      frame_time_ = clock_.time_for(link.full_frame().count);
      margin_ = 3 * frame_time_ + clock_.time_for((most_unsorted(link) + spare.bursts).count);
    }
  }

  /// Call before leaves become due.
  void note_due(bool some_are_due, Time now) noexcept {
    wanted_from_ = some_are_due ? wanted_from_ : now + patience_;
  }

  /// Whether leaves have been due, without a break, for longer than any queue can ignore.
  [[nodiscard]] bool is_wanted(Time now) const noexcept { return now >= wanted_from_; }

  [[nodiscard]] bool allows(Time deadline, Time now) const noexcept {
    return clock_.time() <= now && deadline - now > margin_;
  }

  void charge(std::uint32_t bytes, Time now) noexcept {
    clock_.idle_until(now - frame_time_);
    clock_.charge(bytes);
  }

 private:
  Time patience_{};
  Time wanted_from_{};
  RateClock clock_;
  Time frame_time_{};
  Time margin_ = kNever;
};

}  // namespace fairway::sched::hfsc
