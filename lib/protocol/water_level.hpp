#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace fairway::protocol {

/// Each claimant takes what it wants up to one level, which is as high as the supply allows.
/// Equations 1 and 2 of the regulation paper are both of this form. A want may be negative.
class WaterLevel {
 public:
  WaterLevel(std::vector<double> wants, double supply)
      : wants_(std::move(wants)), supply_(supply), sums_(wants_.size() + 1) {
    std::sort(wants_.begin(), wants_.end());
    std::partial_sum(wants_.begin(), wants_.end(), sums_.begin() + 1);
  }

  /// The level if the claimant that wants `own` wanted everything. It lies within ±`bound`.
  [[nodiscard]] double level_for(double own, double bound) const {
    double low = -bound;
    double high = bound;
    for (int step = 0; step < 42; ++step) {
      const double level = (low + high) / 2;
      (taken_at(level) - std::min(own, level) + level < supply_ ? low : high) = level;
    }
    return high;
  }

 private:
  [[nodiscard]] double taken_at(double level) const {
    const std::size_t met = std::lower_bound(wants_.begin(), wants_.end(), level) - wants_.begin();
    return sums_[met] + level * static_cast<double>(wants_.size() - met);
  }

  std::vector<double> wants_;
  double supply_;
  std::vector<double> sums_;
};

}  // namespace fairway::protocol
