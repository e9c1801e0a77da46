#pragma once

#include <algorithm>
#include <cstdint>

#include "core/rate_clock.hpp"
#include "sched/spec.hpp"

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

/// Lets packets go ahead of eligible ones without making any late.
///
/// Over any interval they take at most the spare rate and two frames. They stop while the spare
/// rate still has three frames to give before the earliest deadline, which makes that up.
class SpareCapacity {
 public:
  explicit SpareCapacity(const EgressSpec& egress) {
    if (const Rate spare = spare_rate(egress); spare >= kMinRate) {
      clock_ = RateClock(spare);
      frame_time_ = clock_.time_for(egress.full_frame().count);
      margin_ = 3 * frame_time_;
    }
  }

  [[nodiscard]] bool allows(Time deadline, Time now) const noexcept {
    return clock_.time() <= now && deadline - now > margin_;
  }

  void charge(std::uint32_t bytes, Time now) noexcept {
    clock_.idle_until(now - frame_time_);
    clock_.charge(bytes);
  }

 private:
  RateClock clock_;
  Time frame_time_{};
  Time margin_ = kNever;
};

}  // namespace fairway::sched::hfsc
