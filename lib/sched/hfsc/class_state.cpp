#include "sched/hfsc/class_state.hpp"

#include <algorithm>
#include <bit>

namespace fairway::sched::hfsc {
namespace {

using namespace std::chrono_literals;

constexpr Time kLongestTick = 20us;

unsigned traits_of(const std::optional<ServiceCurve>& curve, Trait present, Trait bent) {
  if (!curve) {
    return 0;
  }
  return curve->concave() || curve->convex() ? present | bent : present;
}

}  // namespace

Classes::Classes(const EgressSpec& egress) : clocks(egress.classes.size()), roles(clocks.size()) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  // A run delays others no more than one full frame does. A slow link has time for every decision.
  const Bytes longest_run =
      std::min(Bytes{egress.max_frame}, bytes_sent_in(kLongestTick, egress.rate));
  for (ClassId id = 0; id < clocks.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    roles[id].run = std::min(longest_run, bytes_sent_in(kLongestRun, ranges[id].alone)).count;
    roles[id].traits = traits_of(spec.real_time, kRealTime, kBentRealTime) |
                       traits_of(spec.link_share, kLinkShare, kBentLinkShare) |
                       traits_of(spec.upper_limit, kUpperLimit, kBentUpperLimit) |
                       (spec.leaf ? 0 : kInner);
    if (spec.real_time) {
      clocks[id].real_time = RateClock(spec.real_time->m2);
    }
    if (spec.upper_limit) {
      clocks[id].upper_limit = RateClock(spec.upper_limit->m2);
    }
  }
}

// Being early by a tick costs no deadline, and gains no class more than half a frame.
unsigned tick_shift(const EgressSpec& egress) {
  Rate fastest = kMinRate;
  for (const ClassSpec& spec : egress.classes) {
    for (const auto& curve : {spec.real_time, spec.upper_limit}) {
      fastest = curve ? std::max({fastest, curve->m1, curve->m2}) : fastest;
    }
  }
  const Time half_frame = time_to_send(egress.full_frame(), std::min(fastest, egress.rate)) / 2;
  return std::bit_width<std::uint64_t>(std::clamp<Time>(half_frame, 1ns, kLongestTick).count()) - 1;
}

Time round_time(const EgressSpec& egress) {
  const Time frame = egress.full_frame_time();
  return std::min(time_to_send(egress.full_frame() * egress.classes.size(), egress.rate),
                  std::max<Time>(10ms, 2 * frame));
}

// Bounded by the number of classes, so that memory is too. What lies further ahead is rare or slow.
std::uint64_t buckets_for(Time span, unsigned shift, std::size_t members) {
  const std::uint64_t most = std::clamp<std::uint64_t>(std::bit_floor(8 * members), 4096, 1 << 19);
  return std::min<std::uint64_t>((span.count() >> shift) + 2, most);
}

}  // namespace fairway::sched::hfsc
