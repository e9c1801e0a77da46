#pragma once

#include <cstdint>
#include <vector>

#include "core/units.hpp"

namespace fairway::sim {

/// Delays, in buckets whose width is at most 1/128 of their value. The extremes and the mean are
/// exact. Its size depends on the range of the delays, and not on their number.
class Histogram {
 public:
  void add(Time delay);
  void merge(const Histogram& other);

  [[nodiscard]] std::uint64_t count() const { return count_; }
  // These need a count above zero.
  [[nodiscard]] Time min() const { return min_; }
  [[nodiscard]] Time max() const { return max_; }
  [[nodiscard]] Time mean() const { return Time(static_cast<Time::rep>(sum_ / count_)); }
  /// The delay that this part of the packets does not exceed, to within 0.4%.
  [[nodiscard]] Time quantile(double part) const;

 private:
  std::uint64_t& bucket(std::size_t index);

  /// From bucket `first_` on.
  std::vector<std::uint64_t> counts_;
  std::size_t first_ = 0;
  std::uint64_t count_ = 0;
  Uint128 sum_ = 0;
  Time min_ = kNever;
  Time max_{};
};

}  // namespace fairway::sim
