#include "sched/spec.hpp"

#include "sched/queue/drain_rate.hpp"

namespace fairway::sched {

using namespace std::chrono_literals;

ServiceCurve ServiceCurve::from_delay(Bytes burst, Time delay, Rate rate) {
  const Time at_rate = time_to_send(burst, rate);
  if (at_rate <= delay) {
    return at_rate == delay ? linear(rate) : ServiceCurve{Rate{}, delay - at_rate, rate};
  }
  const Uint128 slope =
      (Uint128{burst.count} * kBitNanosecondsPerByte + delay.count() - 1) / delay.count();
  return {Rate{static_cast<std::uint64_t>(std::min<Uint128>(slope, UINT64_MAX))}, delay, rate};
}

Time ServiceCurve::latency() const {
  const Int128 surplus = (Int128{m2.bits_per_second} - m1.bits_per_second) * d.count();
  // Bounded, so that sums of times stay far from overflow.
  constexpr Int128 kDecades = Int128{1} << 60;
  return Time(static_cast<Time::rep>(std::max(surplus / m2.bits_per_second, -kDecades)));
}

Time ServiceCurve::time_to_serve(Bytes size) const {
  const Time second_slope = time_to_send(size, m2) + latency();
  return concave() ? std::max(time_to_send(size, m1), second_slope) : second_slope;
}

RateRange range_of(const EgressSpec& link, const ClassSpec& spec, RateRange parent, Rate shares) {
  if (!spec.share) {
    return {spec.rate, spec.rate};
  }
  const Rate by_weight{static_cast<std::uint64_t>(
      Uint128{parent.busy.bits_per_second} * spec.share.bits_per_second / shares.bits_per_second)};
  const bool bounded = (!spec.borrow || spec.isolated) && spec.rate && !spec.exempt;
  const Rate alone =
      std::min({parent.alone, spec.ceil.value_or(kMaxRate), bounded ? spec.rate : kMaxRate});
  const Rate guarantee = link.discipline == Discipline::wfq ? Rate{} : spec.rate;
  return {std::min(alone, std::max({by_weight, guarantee, Rate{1}})), alone};
}

std::vector<RateRange> rate_ranges(const EgressSpec& egress) {
  const std::size_t link = egress.classes.size();
  const auto parent_of = [link](const ClassSpec& spec) {
    return spec.parent == kNoClass ? link : spec.parent;
  };
  std::vector<Rate> shares_below(link + 1);
  for (const ClassSpec& spec : egress.classes) {
    shares_below[parent_of(spec)] = shares_below[parent_of(spec)] + spec.share;
  }
  std::vector<RateRange> ranges(link + 1, {egress.rate, egress.rate});
  for (std::size_t id = 0; id < link; ++id) {
    const ClassSpec& spec = egress.classes[id];
    ranges[id] = range_of(egress, spec, ranges[parent_of(spec)], shares_below[parent_of(spec)]);
  }
  ranges.pop_back();
  return ranges;
}

QueueLimit limit_of(const EgressSpec& egress, const ClassSpec& leaf, RateRange range) {
  if (leaf.queue.limit_packets) {
    return {.packets = *leaf.queue.limit_packets};
  }
  if (leaf.queue.limit_bytes) {
    return {.bytes = *leaf.queue.limit_bytes};
  }
  if (egress.regime() != Regime::none) {
    // For each flow.
    return {.bytes = std::clamp(bytes_sent_in(10ms, egress.rate), Bytes{egress.max_frame} * 32,
                                kMaxQueueBytes)};
  }
  if (egress.shares_buffer()) {
    return {};
  }
  // What a class may send within its curve must fit, twice over.
  Bytes promised = leaf.burst.value_or(Bytes{});
  if (leaf.real_time) {
    const ServiceCurve& curve = *leaf.real_time;
    promised = promised + bytes_sent_in(curve.d, std::max(curve.m1, curve.m2));
  }
  return {.bytes = std::min(std::max(default_queue_size(egress, range.alone), promised * 2),
                            kMaxQueueBytes)};
}

Bytes default_queue_size(const EgressSpec& egress, Rate rate) {
  return std::clamp(bytes_sent_in(kDefaultQueueTime, rate), Bytes{egress.max_frame} * 64,
                    kMaxQueueBytes);
}

}  // namespace fairway::sched
