#pragma once

#include <algorithm>
#include <cstdint>

#include "sched/spec.hpp"

namespace fairway::sched {

/// The most leaves that have lately been backlogged at once, and so how long a class may have to
/// wait for a frame from each. Classes that are only configured do not count.
class BusyLeaves {
 public:
  explicit BusyLeaves(const EgressSpec& egress) : frame_time_(egress.full_frame_time()) {}

  void set_link(const EgressSpec& link) noexcept { frame_time_ = link.full_frame_time(); }

  /// Without a branch.
  void join(bool joins) noexcept { count_ += static_cast<std::uint64_t>(joins); }
  void leave(bool leaves) noexcept { count_ -= static_cast<std::uint64_t>(leaves); }

  /// Returns whether `peak` may have changed. A peak is kept for one to two periods.
  bool update(Time now) noexcept {
    if (count_ <= recent_ && now < period_ends_) [[likely]] {
      return false;
    }
    recent_ = peak_after(recent_);
    peak_ = peak_after(peak_);
    if (now >= period_ends_) {
      peak_ = recent_;
      recent_ = count_;
      period_ends_ = now + std::max<Time>(std::chrono::seconds(1), 4 * round());
    }
    return true;
  }

  [[nodiscard]] std::uint64_t peak() const noexcept { return peak_; }
  [[nodiscard]] Time round() const noexcept { return frame_time_ * static_cast<Time::rep>(peak_); }

 private:
  [[nodiscard]] std::uint64_t peak_after(std::uint64_t peak) const noexcept {
    return std::max(peak, count_);
  }

  std::uint64_t count_ = 0;
  /// Of the present period, and of that and the last.
  std::uint64_t recent_ = 0;
  std::uint64_t peak_ = 0;
  Time period_ends_{};
  Time frame_time_;
};

}  // namespace fairway::sched
