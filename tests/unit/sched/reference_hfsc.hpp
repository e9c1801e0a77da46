#pragma once

#include <memory>
#include <vector>

#include "sched/scheduler.hpp"

namespace fairway::sched::testing {

/// Equations 2, 7 and 12 taken literally: the minimum of one copy of a curve for each backlog.
/// Times are nanoseconds, and service is bytes.
class MinimumOfCurves {
 public:
  using Real = long double;

  explicit MinimumOfCurves(ServiceCurve curve) : curve_(curve) {}

  void add(Real time, Real service) { starts_.push_back({time, service}); }
  /// When the minimum reaches `service`.
  [[nodiscard]] Real inverse(Real service) const;

 private:
  struct Start {
    Real time;
    Real service;
  };

  ServiceCurve curve_;
  std::vector<Start> starts_;
};

/// Figs. 4 to 6 of the H-FSC paper in floating point, with a search of all classes for each
/// decision. It has no ceilings and no limits, and shares no code with the scheduler under test.
std::unique_ptr<Scheduler> make_reference_hfsc(const EgressSpec& egress, Pacing pacing,
                                               DropSink& drops);

/// The fluid ideal of hierarchical sharing, in bit/s by `ClassId`: siblings fill up in proportion
/// to their shares, each until its demand or its ceiling is met. `demands` counts for leaves only.
std::vector<double> ideal_rates(const EgressSpec& egress, std::vector<double> demands);

}  // namespace fairway::sched::testing
