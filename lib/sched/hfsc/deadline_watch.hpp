#pragma once

#include <algorithm>

#include "core/rate_clock.hpp"
#include "sched/scheduler.hpp"

namespace fairway::sched::hfsc {

/// Tells whether a packet leaves later than promised. It goes by the caller's time, which the
/// link's lags after a late poll.
class DeadlineWatch {
 public:
  void retune(const EgressSpec& link) noexcept {
    link_ = RateClock(link.rate);
    slip_ = 2 * link.full_frame_time();
  }

  void observe(Time present, Pacing pacing) noexcept {
    present_ = present;
    catch_up_ = pacing.catch_up;
  }

  /// A packet that starts at `now` cannot miss a deadline that has not passed.
  [[nodiscard]] bool passed(Time deadline, Time now) const noexcept {
    return deadline < std::max(now, present_);
  }

  /// A class that asked for a rate alone loses nothing by a delay that the link makes up.
  [[nodiscard]] bool missed(Time deadline, bool bounds_delay, std::uint32_t bytes,
                            Time now) const noexcept {
    const Time departure = std::max(now, present_) + link_.time_for(bytes);
    return departure - deadline > slip_ + (bounds_delay ? Time{} : catch_up_);
  }

 private:
  RateClock link_;
  Time slip_{};
  Time present_{};
  Time catch_up_{};
};

}  // namespace fairway::sched::hfsc
