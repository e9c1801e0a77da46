#pragma once

#include <algorithm>
#include <boost/circular_buffer.hpp>
#include <cstdint>

#include "core/rate_clock.hpp"
#include "sched/spec.hpp"

namespace fairway::sched::hfsc {

/// What a two-piece curve in real time needs beyond the clock of its second slope.
///
/// A concave curve is the lower of two lines, so each line keeps its own clock, and the later one
/// tells the time. That is equation 7 exactly, with no intersection to compute.
class FirstSlope {
 public:
  FirstSlope() = default;
  explicit FirstSlope(const ServiceCurve& curve)
      : first_(curve.m1 ? RateClock(curve.m1) : RateClock()),
        latency_(curve.latency()),
        shape_(curve.concave() ? Shape::concave
               : curve.m1      ? Shape::convex
                               : Shape::delayed) {}

  /// How far the second line lies behind its clock; negative for a concave curve.
  [[nodiscard]] Time latency() const noexcept { return latency_; }
  [[nodiscard]] bool concave() const noexcept { return shape_ == Shape::concave; }

  /// When the curve reaches `bytes` beyond the service given so far.
  [[nodiscard]] Time time_after(const RateClock& second, std::uint32_t bytes) const noexcept {
    const Time on_second = second.time_after(bytes) + latency_;
    if (shape_ == Shape::delayed) {
      return on_second;
    }
    return concave() ? std::max(first_.time_after(bytes), on_second)
                     : std::min(first_.time_after(bytes), on_second);
  }

  void charge(std::uint32_t bytes) noexcept { first_.charge(bytes); }

  [[nodiscard]] Time first_time() const noexcept { return first_.time(); }
  void owe_until(Time first) noexcept { first_.idle_until(first); }

  /// Call before the second clock is moved to `now`.
  void restart(const RateClock& second, Time now) noexcept {
    if (shape_ == Shape::convex) {
      first_.rewind_to(second.time() + latency_);
    }
    first_.idle_until(now);
  }

 private:
  enum class Shape : std::uint8_t { concave, convex, delayed };

  RateClock first_;
  Time latency_{};
  Shape shape_ = Shape::delayed;
};

/// Equation 7 for a convex curve whose first slope is not zero. The minimum of such curves has more
/// than two pieces (section V), and `FirstSlope` would put some deadlines late. This keeps each
/// start of a backlog for as long as it can be the minimum.
class ConvexDeadlines {
 public:
  ConvexDeadlines(const ServiceCurve& curve, std::uint32_t shortest_frame);

  [[nodiscard]] Time time_after(std::uint32_t bytes) const noexcept;
  void charge(std::uint32_t bytes) noexcept;
  void restart(Time now) noexcept;

 private:
  struct Start {
    Time time;
    std::uint64_t service;
  };

  [[nodiscard]] Time on_first(const Start& start, std::uint32_t bytes) const noexcept;
  [[nodiscard]] Time on_second(const Start& start, std::uint32_t bytes) const noexcept;

  RateClock first_;
  RateClock second_;
  Time latency_;
  std::uint64_t knee_;
  std::uint64_t service_ = 0;
  /// From oldest to newest, the first lines fall earlier and the second lines later.
  boost::circular_buffer<Start> starts_;
};

}  // namespace fairway::sched::hfsc
