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

unsigned traits_of(const ClassSpec& spec) {
  return traits_of(spec.real_time, kRealTime, kTwoPieceRealTime) |
         traits_of(spec.link_share, kLinkShare, kTwoPieceLinkShare) |
         traits_of(spec.upper_limit, kUpperLimit, kTwoPieceUpperLimit) | (spec.leaf ? 0 : kInner) |
         (spec.bounds_delay() ? kDelayBound : 0);
}

Bytes run_of(const EgressSpec& link, Rate alone) {
  return std::min(longest_run(link), bytes_sent_in(kLongestRun, alone));
}

Classes::Classes(const EgressSpec& egress, std::size_t count) : clocks(count), flags(count) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  for (ClassId band = class_ids(egress); band < count; ++band) {
    flags[band].set_run(longest_run(egress));
    flags[band].traits = kInner | kLinkShare;
  }
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    flags[id].set_run(run_of(egress, ranges[id].alone));
    flags[id].traits = traits_of(spec);
    if (flags[id].has(kAnyTwoPiece)) {
      flags[id].two_piece = ++two_piece_count;
    }
  }
  two_piece_places = two_piece_count + 1 + spare_ids(egress);
}

}  // namespace fairway::sched::hfsc
