#pragma once

#include <algorithm>
#include <cstdint>

#include "core/units.hpp"

namespace fairway::sched {

/// How long a queue of the default size takes to drain.
inline constexpr Time kDefaultQueueTime = std::chrono::milliseconds(50);

/// The rate that a backlogged leaf is getting, over about the last window.
///
/// It is sampled at arrivals, so departures cost nothing. The time before a backlog counts at the
/// leaf's best rate, so a burst or a short wait is not mistaken for a slow class.
class DrainRate {
 public:
  /// What a port's leaves have in common.
  struct Scale {
    explicit Scale(std::uint16_t max_frame) : frame(max_frame) {}

    /// A leaf may wait for a whole round and still get its rate.
    void set_round(Time round) noexcept { window = kQueueTime + static_cast<float>(round.count()); }

    float frame;
    float window = kQueueTime;
  };

  DrainRate() = default;
  explicit DrainRate(Rate best) : best_(bytes_a_nanosecond(best)) {}

  static float bytes_a_nanosecond(Rate rate) {
    return static_cast<float>(rate.bits_per_second) / kBitNanosecondsPerByte;
  }
  void set_best(float best) noexcept { best_ = best; }

  /// `sent` is the leaf's running total of bytes, and may wrap.
  void sample(std::uint32_t sent, std::uint32_t backlog, Scale scale, Time now) noexcept {
    if (const std::uint32_t drained = sent - sent_; drained < backlog_) {
      bytes_ += static_cast<float>(drained);
      span_ += static_cast<float>((now - sampled_).count());
    } else {
      bytes_ = span_ = measured_ = 0;
    }
    if (span_ >= scale.window && bytes_ >= kLeastFrames * scale.frame) {
      measured_ = bytes_ / span_;
      bytes_ = span_ = 0;
    }
    sampled_ = now;
    sent_ = sent;
    backlog_ = backlog;
  }

  /// Queued bytes were dropped.
  void forget(std::uint32_t bytes) noexcept { backlog_ -= std::min(backlog_, bytes); }

  /// What drains in `kDefaultQueueTime`.
  [[nodiscard]] float queue_bytes(Scale scale) const noexcept {
    const float previous = measured_ != 0 ? measured_ : best_;
    const float left = scale.window - span_;
    if (left <= 0) {
      return kQueueTime * std::min(previous, (bytes_ + scale.frame) / span_);
    }
    return std::max((bytes_ + previous * left) * kQueueTime / scale.window,
                    previous * std::min(left, kQueueTime));
  }

  /// How much of its largest size a queue has, whatever its rate: all as its backlog begins, and
  /// none after a window.
  [[nodiscard]] float burst_part(Scale scale) const noexcept {
    return measured_ == 0 ? std::clamp((scale.window - span_) / kQueueTime, 0.F, 1.F) : 0;
  }

  [[nodiscard]] Time frame_time(Scale scale) const noexcept {
    return Time(
        static_cast<Time::rep>(kQueueTime * scale.frame / std::max(queue_bytes(scale), 1.F)));
  }

 private:
  static constexpr float kQueueTime = kDefaultQueueTime.count();
  /// A slow class is measured for longer, or its rate would be mostly rounding.
  static constexpr float kLeastFrames = 4;

  Time sampled_{};
  std::uint32_t sent_ = 0;
  /// At the last sample. If less has left since, the leaf has been backlogged all the while.
  std::uint32_t backlog_ = 0;
  /// The present window, in bytes and nanoseconds.
  float bytes_ = 0;
  float span_ = 0;
  /// In bytes a nanosecond.
  float best_ = 0;
  /// Over the last whole window. Zero if the backlog is younger than that.
  float measured_ = 0;
};

}  // namespace fairway::sched
