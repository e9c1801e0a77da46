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

  /// What only a signal touches.
  struct History {
    Time last_signal_at{};
    std::uint32_t count = 0;
    std::uint32_t first_count = 0;
  };

  /// Whether to drop or mark a packet that is not the last of its queue.
  bool signals(Time waited, Time now, const Settings& settings, History& history) noexcept {
    if (waited < settings.target) {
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
      history.count += history.count != UINT32_MAX ? 1 : 0;
    } else {
      // Section 5.5: soon after the last episode, resume at the rate that ended it.
      const std::uint32_t last_episode = history.count - history.first_count;
      const bool recent = has_history_ && now - history.last_signal_at < 16 * settings.interval;
      history.first_count = history.count = recent && last_episode > 1 ? last_episode : 1;
      dropping_ = has_history_ = true;
      signal_at_ = now;
    }
    signal_at_ += Time(
        std::llround(static_cast<double>(settings.interval.count()) / std::sqrt(history.count)));
    history.last_signal_at = signal_at_;
    return true;
  }

  void on_empty() noexcept {
    dropping_ = false;
    signal_at_ = kNever;
  }

 private:
  /// The RFC's first_above_time, and then its drop_next.
  Time signal_at_ = kNever;
  bool dropping_ = false;
  bool has_history_ = false;
};

}  // namespace fairway::sched
