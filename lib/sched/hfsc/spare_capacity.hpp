#pragma once

#include <algorithm>
#include <cstdint>

#include "core/rate_clock.hpp"
#include "sched/queue/drain_rate.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

/// Over any interval, the leaves' real-time curves leave `rate` of the link, less `bursts`.
struct Spare {
  Rate rate;
  Bytes bursts;
};

/// A steep first slope of up to `longest_burst` counts as a burst, and a longer one as a rate.
inline Spare spare_of(const EgressSpec& egress, Time longest_burst = {}) {
  Spare spare{egress.rate, {}};
  for (const ClassSpec& spec : egress.classes) {
    if (const auto& curve = spec.real_time) {
      const bool is_burst = curve->concave() && curve->d <= longest_burst;
      const Rate taken = is_burst ? curve->m2 : std::max(curve->m1, curve->m2);
      spare.rate.bits_per_second -= std::min(spare.rate, taken).bits_per_second;
      spare.bursts.count += is_burst ? bytes_sent_in(curve->d, curve->m1).count + 1 : 0;
    }
  }
  return spare;
}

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
  explicit SpareCapacity(const EgressSpec& egress)
      : patience_(std::max<Time>(std::chrono::milliseconds(1), 8 * egress.full_frame_time())) {
    if (const Spare spare = spare_of(egress, kDefaultQueueTime); spare.rate >= kMinRate) {
      clock_ = RateClock(spare.rate);
      frame_time_ = clock_.time_for(egress.full_frame().count);
      margin_ = 3 * frame_time_ + clock_.time_for((most_unsorted(egress) + spare.bursts).count);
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
