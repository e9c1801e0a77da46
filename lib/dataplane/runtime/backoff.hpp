#pragma once

#include <algorithm>

#include "core/units.hpp"

namespace fairway::dataplane {

/// How long a worker sleeps after `idle` without work, when a scheduler has a packet in
/// `until_next`. Zero means poll again. The longer nothing came, the longer the sleep.
constexpr Time sleep_time(Time idle, Time until_next) noexcept {
  using namespace std::chrono_literals;
  // A sleep costs about this much CPU time, so a shorter wait is spent polling.
  constexpr Time kSpin = 5us;
  if (idle < kSpin || until_next < kSpin) {
    return Time{};
  }
  return std::min(std::clamp<Time>(idle / 256, 50us, 250us), until_next);
}

/// Tells whether a thread leaves enough of its CPU to others to go before them when it wakes.
class RestMeter {
 public:
  void rested(Time span) noexcept { rested_ += span; }

  /// Whether the thread slept for a fifth of the last whole period.
  bool modest(Time now) noexcept {
    if (const Time elapsed = now - period_start_; elapsed >= kPeriod) [[unlikely]] {
      modest_ = rested_ >= elapsed / 5;
      period_start_ = now;
      rested_ = {};
    }
    return modest_;
  }

 private:
  static constexpr Time kPeriod = std::chrono::milliseconds(100);

  Time period_start_{};
  Time rested_{};
  bool modest_ = false;
};

}  // namespace fairway::dataplane
