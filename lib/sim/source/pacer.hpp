#pragma once

#include <algorithm>

#include "sim/scenario/scenario.hpp"

namespace fairway::sim {

/// Says when a flow may send: while it is active, and within its token bucket.
class Pacer {
 public:
  Pacer(const FlowSpec& flow, sched::Overhead overhead)
      : active_(flow.active), bucket_(flow.shape), overhead_(overhead) {}

  [[nodiscard]] Time end() const { return active_.empty() ? Time{} : active_.back().to; }

  /// The first instant from `time` on at which it is active, or `kNever`.
  [[nodiscard]] Time active_from(Time time) const {
    const auto span = std::ranges::upper_bound(active_, time, {}, &Interval::to);
    return span == active_.end() ? kNever : std::max(time, span->from);
  }

  /// The first instant from `time` on at which the frame may go, or `kNever`.
  [[nodiscard]] Time earliest(std::uint16_t length, Time time) const {
    if (bucket_) {
      const Int128 rate = bucket_->rate.bits_per_second;
      const Int128 due = full_at_ + cost(length) - work(bucket_->burst.count);
      if (due > time.count() * rate) {
        time = Time(static_cast<Time::rep>((due + rate - 1) / rate));
      }
    }
    return active_from(time);
  }

  void charge(std::uint16_t length, Time now) {
    if (bucket_) {
      full_at_ =
          std::max(full_at_, Int128{now.count()} * bucket_->rate.bits_per_second) + cost(length);
    }
  }

 private:
  static Int128 work(std::uint64_t bytes) { return Int128{bytes} * kBitNanosecondsPerByte; }
  [[nodiscard]] Int128 cost(std::uint16_t length) const {
    return work(overhead_.wire_bytes(length));
  }

  const std::vector<Interval>& active_;
  std::optional<TokenBucket> bucket_;
  sched::Overhead overhead_;
  /// When the bucket is full again, times its rate, so that nothing is rounded.
  Int128 full_at_ = 0;
};

}  // namespace fairway::sim
