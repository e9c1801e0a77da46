#include "sched/hfsc/class_state.hpp"

#include <algorithm>

namespace fairway::sched::hfsc {
namespace {

unsigned traits_of(const std::optional<ServiceCurve>& curve, Trait present, Trait two_piece) {
  if (!curve) {
    return 0;
  }
  return curve->concave() || curve->convex() ? present | two_piece : present;
}

}  // namespace

Classes::Classes(const EgressSpec& egress, std::size_t count) : clocks(count), flags(count) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const Bytes run = longest_run(egress);
  for (ClassId band = egress.classes.size(); band < count; ++band) {
    flags[band].set_run(run);
    flags[band].traits = kInner | kLinkShare;
  }
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    flags[id].set_run(std::min(run, bytes_sent_in(kLongestRun, ranges[id].alone)));
    flags[id].traits = traits_of(spec.real_time, kRealTime, kTwoPieceRealTime) |
                       traits_of(spec.link_share, kLinkShare, kTwoPieceLinkShare) |
                       traits_of(spec.upper_limit, kUpperLimit, kTwoPieceUpperLimit) |
                       (spec.leaf ? 0 : kInner) | (spec.bounds_delay() ? kDelayBound : 0);
    if (flags[id].has(kTwoPieceRealTime | kTwoPieceLinkShare | kTwoPieceUpperLimit)) {
      flags[id].two_piece = ++two_piece_count;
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
