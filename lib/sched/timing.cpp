#include "sched/timing.hpp"

#include <algorithm>
#include <bit>

#include "sched/edge/flow_table.hpp"

namespace fairway::sched {

using namespace std::chrono_literals;

constexpr Time kLongestTick = 20us;

Rate fastest_curve(const ClassSpec& spec) {
  Rate fastest = kMinRate;
  for (const auto* curve : {&spec.real_time, &spec.upper_limit}) {
    fastest = *curve ? std::max({fastest, (*curve)->m1, (*curve)->m2}) : fastest;
  }
  return fastest;
}

Rate fastest_curve(const EgressSpec& egress) {
  Rate fastest = kMinRate;
  for (const ClassSpec& spec : egress.classes) {
    fastest = std::max(
        {fastest, fastest_curve(spec), egress.discipline == Discipline::cbq ? spec.rate : Rate{}});
  }
  return fastest;
}

unsigned tick_shift(const EgressSpec& egress) {
  return tick_shift(egress, fastest_curve(egress));
}

// Being early by a tick costs no deadline, and gains no class more than half a frame.
unsigned tick_shift(const EgressSpec& link, Rate fastest) {
  const Time half_frame = time_to_send(link.full_frame(), std::min(fastest, link.rate)) / 2;
  return std::bit_width<std::uint64_t>(std::clamp<Time>(half_frame, 1ns, kLongestTick).count()) - 1;
}

Bytes longest_run(const EgressSpec& egress) {
  return std::min(Bytes{egress.max_frame}, bytes_sent_in(kLongestTick, egress.rate));
}

Bytes most_unsorted(const EgressSpec& egress) {
  return std::min(egress.full_frame() * 16, bytes_sent_in(kLongestTick, egress.rate));
}

Time round_time(const EgressSpec& link, std::size_t classes) {
  return time_to_send(link.full_frame() * classes, link.rate);
}

Time short_round_time(const EgressSpec& link, std::size_t classes) {
  return std::min(round_time(link, classes), std::max<Time>(10ms, 1024 * link.full_frame_time()));
}

// Bounded by the number of classes, so that memory is too. What lies further ahead is rare or slow.
std::uint64_t buckets_for(Time span, unsigned shift, std::size_t members) {
  const std::uint64_t most = std::clamp<std::uint64_t>(std::bit_floor(8 * members), 4096, 1 << 19);
  return std::min<std::uint64_t>((span.count() >> shift) + 2, most);
}

BucketQueues::Queue make_throttle_queue(BucketQueues& family, const EgressSpec& egress) {
  std::uint32_t limited = 0;
  Rate lowest = kMaxRate;
  for (const ClassSpec& spec : egress.classes) {
    limited += spec.ceil ? 1 : 0;
    lowest = std::min(lowest, spec.ceil.value_or(kMaxRate));
  }
  const unsigned shift = tick_shift(egress);
  return family.make_queue(
      shift, buckets_for(time_to_send(egress.full_frame() * 2, lowest), shift, limited),
      spare_ids(egress) != 0 ? class_ids(egress) : limited);
}

BucketQueues::Queue make_pacing_queue(BucketQueues& family, const EgressSpec& egress) {
  const Time tick = std::clamp<Time>(egress.full_frame_time() / 2, 1ns, kLongestTick);
  const unsigned shift = std::bit_width<std::uint64_t>(tick.count()) - 1;
  return family.make_queue(shift, buckets_for(1s, shift, egress.edge_flows / 32),
                           FlowTable::slots(egress.edge_flows));
}

}  // namespace fairway::sched
