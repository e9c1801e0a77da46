#pragma once

#include <cmath>
#include <cstdint>

#include "core/units.hpp"

namespace fairway::sched {

/// The state machine of RFC 8289 for one queue, asked about each packet as it leaves.
class Codel {
 public:
  struct Settings {
    Time target;
    Time interval;
  };

  /// Whether to drop or mark this packet. A `nearly_empty` queue is never made to lose one.
  bool signals(Time waited, bool nearly_empty, Time now, const Settings& settings) noexcept {
    if (waited < settings.target || nearly_empty) {
      on_empty();
      return false;
    }
    if (signal_at_ == kNever) {
      signal_at_ = now + settings.interval;
    }
    if (now < signal_at_) {
      return false;
    }
    if (dropping_) {
      ++count_;
    } else {
      // Section 5.5: soon after the last episode, resume at the rate that ended it.
      const std::uint32_t last_episode = count_ - first_count_;
      const bool recent = now - last_signal_at_ < 16 * settings.interval;
      first_count_ = count_ = recent && last_episode > 1 ? last_episode : 1;
      dropping_ = true;
      signal_at_ = now;
    }
    signal_at_ +=
        Time(std::llround(static_cast<double>(settings.interval.count()) / std::sqrt(count_)));
    last_signal_at_ = signal_at_;
    return true;
  }

  void on_empty() noexcept {
    dropping_ = false;
    signal_at_ = kNever;
  }

 private:
  /// The RFC's first_above_time, and then its drop_next.
  Time signal_at_ = kNever;
  Time last_signal_at_{};
  std::uint64_t count_ = 0;
  std::uint32_t first_count_ = 0;
  bool dropping_ = false;
};

}  // namespace fairway::sched
