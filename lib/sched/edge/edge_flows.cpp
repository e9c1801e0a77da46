#include "sched/edge/edge_flows.hpp"

#include <algorithm>

#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {
namespace {

/// A new flow starts at this part of the link, and doubles four times an interval.
constexpr std::uint64_t kFirstQuotaDivisor = 64;
constexpr int kRampStepsPerInterval = 4;
constexpr int kRampSteps = 7;
constexpr int kIdleIntervals = 4;
/// A rate label doubles with each step of its exponent.
constexpr int kDoubling = 1 << 11;

}  // namespace

EdgeFlows::EdgeFlows(const EgressSpec& egress, PeeringState& peering_state, LeafCounts& counts)
    : peering_state_(peering_state),
      counts_(counts),
      overhead_(egress.overhead),
      paced_(egress.paces_flows()),
      interval_(egress.interval),
      // Under regulation link-state packets bring the shares, and a probe only checks the path.
      refresh_(egress.discipline == Discipline::ames ? interval_ : 2 * interval_),
      two_frames_(2 * egress.full_frame().count),
      link_slack_(2 * egress.full_frame_time()),
      first_quota_(rate_label({egress.rate.bits_per_second / kFirstQuotaDivisor})),
      free_(capacity(egress)),
      store_(free_),
      flows_(egress.edge_flows) {
  for (const ClassSpec& spec : egress.classes) {
    limits_.push_back(limit_of(egress, spec, {}));
    weights_.push_back(egress.discipline == Discipline::ames ? spec.weight : 1);
  }
}

std::uint32_t EdgeFlows::capacity(const EgressSpec& egress) {
  std::uint64_t largest = 0;
  for (const ClassSpec& spec : egress.classes) {
    const Bytes size = limit_of(egress, spec, {}).bytes;
    largest = std::max<std::uint64_t>(largest,
                                      spec.queue.limit_packets.value_or(slots_for(egress, size)));
  }
  // A flow grows only while as many slots are free as it holds.
  return std::max(default_slots(egress), 2 * largest);
}

bool EdgeFlows::push(const Packet& packet, Time now) noexcept {
  const Index index = flow_of(packet);
  Flow& flow = flows_[index];
  if (paced_) {
    follow(index, packet, now);
  }
  const QueueLimit& limit = limits_[packet.leaf];
  if (flow.count >= limit.packets || flow.bytes + packet.length > limit.bytes.count) {
    counts_.refuse(packet, DropReason::queue_full);
    return false;
  }
  if (flow.count >= free_) {
    counts_.refuse(packet, DropReason::queue_buffer_full);
    return false;
  }
  counts_.add(packet);
  store_.push(flow.packets, packet);
  --free_;
  flow.bytes += packet.length;
  peering_state_.edge_flows.add(flow.count == 0 ? 1 : 0);
  return flow.count++ == 0;
}

/// Notices a new flow, and has its path probed.
void EdgeFlows::follow(Index index, const Packet& packet, Time now) noexcept {
  Flow& flow = flows_[index];
  if (now >= flow.forget_at && flow.count == 0) {
    // A grant for a flow never seen here comes from the scheduler that this one has replaced.
    const bool inherited =
        flow.forget_at == Time{} &&
        peering_state_.grants[index].load(std::memory_order_relaxed).bottleneck != 0;
    flow = {};
    flow.born = now - (inherited ? kRampSteps * interval_ : Time{});
    flow.measured_since = now;
    flow.pace.idle_until(now);
    if (!inherited) {
      peering_state_.grants[index].store({}, std::memory_order_relaxed);
    }
  }
  flow.forget_at = now + kIdleIntervals * interval_;
  const bool granted = peering_state_.grants[index].load(std::memory_order_relaxed).bottleneck != 0;
  if (now >= flow.probe_at + (granted ? refresh_ - interval_ / kRampStepsPerInterval : Time{})) {
    flow.probe_at = now + interval_ / kRampStepsPerInterval;
    peering_state_.attention |=
        peering_state_.probe_requests.push({index, packet.leaf, peering_state_.name_of(packet)});
  }
}

Packet EdgeFlows::take(Flow& flow) noexcept {
  const Packet packet = store_.pop(flow.packets);
  ++free_;
  flow.bytes -= packet.length;
  peering_state_.edge_flows.subtract(--flow.count == 0 ? 1 : 0);
  return packet;
}

Packet EdgeFlows::surrender(Index index) noexcept {
  const Packet packet = take(flows_[index]);
  counts_.remove(packet);
  return packet;
}

EdgeFlows::Pace EdgeFlows::pop(Index index, Packet& out, Time now) noexcept {
  out = take(flows_[index]);
  return paced_ ? keep_pace(index, out, now) : Pace{};
}

EdgeFlows::Pace EdgeFlows::keep_pace(Index index, const Packet& packet, Time now) noexcept {
  Flow& flow = flows_[index];
  const Grant grant = peering_state_.grants[index].load(std::memory_order_relaxed);
  std::uint16_t quota = first_quota_;
  bool at_grant = false;
  if (grant.bottleneck != 0) {
    const auto steps =
        std::min<Time::rep>((now - flow.born) * kRampStepsPerInterval / interval_, kRampSteps);
    const std::uint16_t granted =
        weights_[packet.leaf] == 1
            ? grant.rate_label
            : rate_label(
                  {std::min(labelled_rate(grant.rate_label).bits_per_second * weights_[packet.leaf],
                            kMaxRate.bits_per_second)});
    quota = std::min<Time::rep>(granted, first_quota_ + steps * kDoubling);
    at_grant = quota == granted;
  }
  if (quota != flow.quota) {
    flow.quota = quota;
    flow.pace.set_rate(labelled_rate(quota));
  }
  const bool held_back = flow.pace.time() > packet.arrival || !flow.packets.empty();
  const std::uint32_t bytes = overhead_.wire_bytes(packet.length);
  flow.pace.idle_until(now - flow.pace.time_for(two_frames_) - link_slack_);
  flow.pace.charge(bytes);

  if (const Time span = now - flow.measured_since; span >= interval_ / 2) {
    flow.measured = rate_label({static_cast<std::uint64_t>(Uint128{flow.measured_bytes} *
                                                           kBitNanosecondsPerByte / span.count())});
    flow.measured_since = now;
    flow.measured_bytes = 0;
  }
  flow.measured_bytes += bytes;
  if (held_back || flow.measured == 0) {
    return {quota, static_cast<std::uint8_t>(held_back && at_grant ? grant.bottleneck : 0)};
  }
  return {flow.measured, 0};
}

void EdgeFlows::purge() noexcept {
  for (Flow& flow : flows_) {
    while (flow.count != 0) {
      counts_.discard(take(flow), DropReason::queue_purged);
    }
  }
}

}  // namespace fairway::sched
