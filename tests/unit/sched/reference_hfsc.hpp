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

  /// From then on, `inverse` is asked of no less service.
  void add(Real time, Real service);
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

/// The fluid ideal of hierarchical sharing, in bit/s by `ClassId`. Among siblings the guarantees
/// come first, except under `wfq`. The rest goes by priority under `hfsc`, and then siblings fill
/// up in proportion to their shares, each until its demand or its ceiling is met. `demands` counts
/// for leaves only.
std::vector<double> ideal_rates(const EgressSpec& egress, std::vector<double> demands);

/// The part of that which is guaranteed: a class's rate, or what is guaranteed below it if that is
/// more, as far as it can use it.
std::vector<double> guaranteed_rates(const EgressSpec& egress, std::vector<double> demands);

}  // namespace fairway::sched::testing
