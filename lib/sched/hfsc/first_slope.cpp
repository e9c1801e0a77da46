#include "sched/hfsc/first_slope.hpp"

namespace fairway::sched::hfsc {

// A start is kept until the next one has passed its knee, and each has had a frame's service.
ConvexDeadlines::ConvexDeadlines(const ServiceCurve& curve, std::uint32_t shortest_frame)
    : first_(curve.m1),
      second_(curve.m2),
      latency_(curve.latency()),
      knee_(bytes_sent_in(curve.d, curve.m1).count),
      starts_(std::min<std::uint64_t>(knee_ / shortest_frame + 3, 1 << 20)) {}

Time ConvexDeadlines::on_first(const Start& start, std::uint32_t bytes) const noexcept {
  // Past the knee this line no longer counts, and in the end it would overflow.
  const std::uint64_t service = service_ - start.service + bytes;
  return service <= knee_ ? start.time + first_.time_for(service) : kNever;
}

Time ConvexDeadlines::on_second(const Start& start, std::uint32_t bytes) const noexcept {
  return start.time + latency_ + second_.time_for(service_ - start.service + bytes);
}

Time ConvexDeadlines::time_after(std::uint32_t bytes) const noexcept {
  Time latest{};
  for (const Start& start : starts_) {
    const Time first = on_first(start, bytes);
    const Time second = on_second(start, bytes);
    if (first <= second) {
      return std::max(latest, first);
    }
    latest = second;
  }
  return latest;
}

void ConvexDeadlines::charge(std::uint32_t bytes) noexcept {
  service_ += bytes;
  while (starts_.size() > 1 && on_second(starts_[1], 0) <= on_first(starts_[1], 0)) {
    starts_.pop_front();
  }
}

void ConvexDeadlines::restart(Time now) noexcept {
  if (!starts_.empty() && on_second(starts_.back(), 0) >= now + latency_) {
    return;  // The old curve lies wholly below the new one.
  }
  while (!starts_.empty() && on_first(starts_.back(), 0) <= now) {
    starts_.pop_back();
  }
  starts_.push_back({now, service_});
}

}  // namespace fairway::sched::hfsc
