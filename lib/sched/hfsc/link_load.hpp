#pragma once

#include <algorithm>
#include <cstdint>

#include "sched/queue/drain_rate.hpp"
#include "sched/spec.hpp"

namespace fairway::sched::hfsc {

/// Over any interval, the leaves' real-time curves leave `rate` of the link, less `bursts`.
struct Spare {
  Rate rate;
  Bytes bursts;
};

/// What all the classes together ask of a link.
class LinkLoad {
 public:
  explicit LinkLoad(const EgressSpec& egress) {
    for (const ClassSpec& spec : egress.classes) {
      add(spec, 1);
    }
  }

  /// `sign` is 1 or -1.
  void add(const ClassSpec& spec, int sign) {
    classes_ += sign;
    if (const auto& curve = spec.real_time) {
      const bool is_burst = curve->concave() && curve->d <= kDefaultQueueTime;
      const std::uint64_t peak = std::max(curve->m1, curve->m2).bits_per_second;
      const std::uint64_t steep = curve->concave() ? bytes_sent_in(curve->d, curve->m1).count : 0;
      peaks_ += peak * sign;
      lasting_ += (is_burst ? curve->m2.bits_per_second : peak) * sign;
      short_bursts_ += (is_burst ? steep + 1 : 0) * sign;
      bursts_ += steep * sign;
    }
  }

  [[nodiscard]] std::size_t classes() const { return classes_; }
  /// What the steep first slopes send.
  [[nodiscard]] Bytes bursts() const { return {bursts_}; }
  /// What is left while every curve is at its steepest.
  [[nodiscard]] Rate always_spare(Rate link) const { return left_of(link, peaks_); }
  /// Here a steep first slope counts as a burst, unless it outlasts a default queue.
  [[nodiscard]] Spare spare(Rate link) const { return {left_of(link, lasting_), {short_bursts_}}; }

 private:
  static Rate left_of(Rate link, std::uint64_t taken) {
    return {link.bits_per_second - std::min(link.bits_per_second, taken)};
  }

  std::size_t classes_ = 0;
  /// In bit/s.
  std::uint64_t peaks_ = 0;
  std::uint64_t lasting_ = 0;
  /// In bytes.
  std::uint64_t short_bursts_ = 0;
  std::uint64_t bursts_ = 0;
};

}  // namespace fairway::sched::hfsc
