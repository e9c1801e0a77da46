#pragma once

#include <map>

#include "sched/spec.hpp"

namespace fairway::config {

/// The sum of the leaves' real-time curves.
class CurveSum {
 public:
  /// Where it is furthest above a link's line, in bits times nanoseconds a second.
  struct Excess {
    Time when{};
    Int128 amount = 0;
  };

  /// Counts `promised` if the class has such a curve. `sign` is 1 or -1.
  void add(const sched::ClassSpec& spec, const sched::ServiceCurve& promised, int sign) {
    if (!spec.real_time) {
      return;
    }
    first_slope_ += Int128{promised.m1.bits_per_second} * sign;
    if (promised.m1 != promised.m2 &&
        (bends_[promised.d] +=
         (Int128{promised.m2.bits_per_second} - promised.m1.bits_per_second) * sign) == 0) {
      bends_.erase(promised.d);
    }
  }

  /// The sum bends only where one of the curves does, so it is furthest above the line at a bend.
  /// After the last, its slope is the sum of the rates, which is admitted apart.
  [[nodiscard]] Excess worst_excess(Rate link) const {
    Int128 slope = first_slope_ - link.bits_per_second;
    Excess reached;
    Excess worst;
    for (const auto& [when, change] : bends_) {
      reached = {when, reached.amount + slope * (when - reached.when).count()};
      slope += change;
      worst = reached.amount > worst.amount ? reached : worst;
    }
    return worst;
  }

 private:
  Int128 first_slope_ = 0;
  /// What the slope changes by.
  std::map<Time, Int128> bends_;
};

}  // namespace fairway::config
