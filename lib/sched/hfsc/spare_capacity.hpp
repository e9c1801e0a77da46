#pragma once

#include <algorithm>
#include <cstdint>

#include "core/rate_clock.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

/// What the leaves' real-time curves never ask of the link.
inline Rate spare_rate(const EgressSpec& egress) {
  std::uint64_t spare = egress.rate.bits_per_second;
  for (const ClassSpec& spec : egress.classes) {
    if (spec.real_time) {
      spare -= std::min(spare, std::max(spec.real_time->m1, spec.real_time->m2).bits_per_second);
    }
  }
  return {spare};
}

/// Lets link sharing go ahead of eligible packets without making any late.
///
/// Thousands of slow leaves can be eligible at once, long before their deadlines. In the paper they
/// then have the link to themselves, while the queues of all the others overflow.
///
/// Over any interval, what overtakes them takes at most the spare rate and two frames. It stops
/// while the spare rate can still give three frames before the earliest deadline, and all that
/// `ReadyList` may have sent out of order.
class SpareCapacity {
 public:
  explicit SpareCapacity(const EgressSpec& egress)
      : patience_(std::max<Time>(std::chrono::milliseconds(1), 8 * egress.full_frame_time())) {
    if (const Rate spare = spare_rate(egress); spare >= kMinRate) {
      clock_ = RateClock(spare);
      frame_time_ = clock_.time_for(egress.full_frame().count);
      margin_ = 3 * frame_time_ + clock_.time_for(most_unsorted(egress).count);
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
  Time patience_;
  Time wanted_from_{};
  RateClock clock_;
  Time frame_time_{};
  Time margin_ = kNever;
};

}  // namespace fairway::sched::hfsc
