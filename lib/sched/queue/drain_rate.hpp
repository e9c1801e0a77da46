#pragma once

#include <algorithm>
#include <cstdint>

#include "core/units.hpp"

namespace fairway::sched {

/// How long a queue of the default size takes to drain.
inline constexpr Time kDefaultQueueTime = std::chrono::milliseconds(50);

/// The rate that a backlogged leaf is getting, over about the last `kDefaultQueueTime`.
///
/// It is sampled at arrivals, so departures cost nothing. The time before a backlog counts at the
/// leaf's best rate, so a burst or a short wait is not mistaken for a slow class.
class DrainRate {
 public:
  DrainRate() = default;
  explicit DrainRate(Rate best)
      : best_(static_cast<float>(best.bits_per_second) / kBitNanosecondsPerByte),
        previous_(best_) {}

  /// `sent` is the leaf's running total of bytes, and may wrap.
  void sample(std::uint32_t sent, std::uint32_t backlog, std::uint16_t frame, Time now) noexcept {
    if (const std::uint32_t drained = sent - sent_; drained < backlog_) {
      bytes_ += static_cast<float>(drained);
      span_ += static_cast<float>((now - sampled_).count());
    } else {
      previous_ = best_;
      bytes_ = span_ = 0;
    }
    if (span_ >= kWindow && bytes_ >= kLeastFrames * static_cast<float>(frame)) {
      previous_ = bytes_ / span_;
      bytes_ = span_ = 0;
    }
    sampled_ = now;
    sent_ = sent;
    backlog_ = backlog;
  }

  /// Queued bytes were dropped.
  void forget(std::uint32_t bytes) noexcept { backlog_ -= std::min(backlog_, bytes); }

  /// What drains in `kDefaultQueueTime`.
  [[nodiscard]] float window_bytes(std::uint16_t frame) const noexcept {
    return span_ < kWindow
               ? bytes_ + previous_ * (kWindow - span_)
               : kWindow * std::min(previous_, (bytes_ + static_cast<float>(frame)) / span_);
  }

  [[nodiscard]] Time frame_time(std::uint16_t frame) const noexcept {
    const float windows = static_cast<float>(frame) / std::max(window_bytes(frame), 1.0F);
    return Time(static_cast<Time::rep>(kWindow * windows));
  }

 private:
  static constexpr float kWindow = kDefaultQueueTime.count();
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
  float previous_ = 0;
};

}  // namespace fairway::sched
