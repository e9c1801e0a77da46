#include "sched/hfsc/class_state.hpp"

#include <algorithm>

namespace fairway::sched::hfsc {
namespace {

unsigned traits_of(const std::optional<ServiceCurve>& curve, Trait present, Trait bent) {
  if (!curve) {
    return 0;
  }
  return curve->concave() || curve->convex() ? present | bent : present;
}

}  // namespace

Classes::Classes(const EgressSpec& egress) : clocks(egress.classes.size()), roles(clocks.size()) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const Bytes run = longest_run(egress);
  for (ClassId id = 0; id < clocks.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    const Bytes own_run = std::min(run, bytes_sent_in(kLongestRun, ranges[id].alone));
    roles[id].run_units = std::min<std::uint64_t>(own_run.count / Role::kRunUnit, UINT8_MAX);
    roles[id].traits = traits_of(spec.real_time, kRealTime, kBentRealTime) |
                       traits_of(spec.link_share, kLinkShare, kBentLinkShare) |
                       traits_of(spec.upper_limit, kUpperLimit, kBentUpperLimit) |
                       (spec.leaf ? 0 : kInner) | (spec.bounds_delay() ? kDelayBound : 0);
    if (roles[id].has(kBentRealTime | kBentLinkShare | kBentUpperLimit)) {
      roles[id].bend = ++bent;
    }
    if (spec.real_time) {
      clocks[id].real_time = RateClock(spec.real_time->m2);
    }
    if (spec.upper_limit) {
      clocks[id].upper_limit = RateClock(spec.upper_limit->m2);
    }
  }
}

}  // namespace fairway::sched::hfsc
