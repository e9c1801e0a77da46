#pragma once

#include <algorithm>
#include <cstdint>

#include "core/rate_clock.hpp"

namespace fairway::sched::cbq {

/// The estimator of Appendix A.1: `avg = (1 - w) avg + w (t - s/b)` for each packet.
///
/// It holds the time-to-send of equation 2, which lies `avg (1 - w) / w` before the last packet's
/// time plus `s/b`. Passing time then adds `t` by itself, a packet adds `s/b`, and the factor
/// `1 - w` moves the time-to-send a sixteenth of the way towards the present.
///
/// The average forgets idle time and borrowed service. Unlike the paper's, it does not forget how
/// long a backlog was kept waiting, nor service within the allocation: either would move bandwidth
/// from one class's allocation to another's, by packet size and priority.
class Estimator {
 public:
  /// w is 1/16.
  static constexpr int kWeightShift = 4;
  /// The bounds on the average, as full frames at the allocated rate.
  static constexpr std::uint32_t kUpperBoundFrames = 8;
  static constexpr std::uint32_t kLowerBoundFrames = 8;

  Estimator() = default;
  /// What it does not forget, it keeps up to the worth of `memory` bytes.
  Estimator(Rate allocation, Bytes memory)
      : clock_(allocation), memory_(clock_.time_for(memory.count)) {}

  /// The class is overlimit until then.
  [[nodiscard]] Time time_to_send() const noexcept { return clock_.time(); }
  [[nodiscard]] Time time_for(std::uint32_t bytes) const noexcept { return clock_.time_for(bytes); }

  void owe_until(Time time) noexcept { clock_.idle_until(time); }

  /// A backlog begins. At most the worth of `upper_bound` bytes has been saved up.
  void wake(Time now, std::uint32_t upper_bound) noexcept {
    clock_.idle_until(now - time_for(upper_bound));
    woke_ = now;
  }

  /// A packet that the allocation of this class, or of one below it, paid for.
  void charge(std::uint32_t bytes, Time now) noexcept {
    const Time saved = std::max(woke_ - clock_.time(), Time{});
    clock_.idle_until(std::max(clock_.time() + weighted(saved), now - memory_));
    clock_.rewind_to(now + memory_);
    clock_.charge(bytes);
  }

  /// A packet borrowed from above. At most the worth of `lower_bound` bytes is held against it.
  void charge_borrowed(std::uint32_t bytes, Time now, std::uint32_t lower_bound) noexcept {
    const Time debt = std::max(clock_.time() - now, Time{});
    clock_.rewind_to(std::min(clock_.time() - weighted(debt), now + time_for(lower_bound)));
    clock_.charge(bytes);
  }

 private:
  static Time weighted(Time span) noexcept { return Time(span.count() >> kWeightShift); }

  RateClock clock_;
  Time woke_{};
  Time memory_{};
};

}  // namespace fairway::sched::cbq
