#include "sched/edge/edge_flows.hpp"

#include <algorithm>

#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {
namespace {

using namespace std::chrono_literals;

/// A paced flow's default queue lasts so long, and holds at least so many pairs of full frames.
constexpr Time kLongestFlowQueue = 100ms;
constexpr std::uint64_t kLeastPairsQueued = 8;

/// What the flows contend for. A flow grows only while as many of these are free as it holds.
std::uint32_t contended_slots(const EgressSpec& egress) {
  std::uint64_t largest = 0;
  for (const ClassSpec& spec : egress.classes) {
    const Bytes size = limit_of(egress, spec, {}).bytes;
    largest = std::max<std::uint64_t>(largest,
                                      spec.queue.limit_packets.value_or(slots_for(egress, size)));
  }
  return std::max(default_slots(egress), 2 * largest);
}

std::uint32_t reserved_slots(const EgressSpec& egress) {
  return egress.discipline == Discipline::regulated ? contended_slots(egress) / 2 : 0;
}

/// Half goes by rate, and half equally: a slow class's flows queue as many packets as any.
std::uint32_t reserve_of(const EgressSpec& egress, const ClassSpec& spec, std::uint32_t reserved) {
  const auto by_rate = static_cast<std::uint32_t>(Uint128{reserved} * spec.rate.bits_per_second /
                                                  egress.rate.bits_per_second);
  return spec.rate ? (by_rate + reserved / egress.classes.size()) / 2 : 0;
}

}  // namespace

EdgeFlows::EdgeFlows(const EgressSpec& egress, PeeringState& peering_state, LeafCounts& counts)
    : peering_state_(peering_state),
      counts_(counts),
      overhead_(egress.overhead),
      paced_(egress.paces_flows()),
      refresh_(PeeringState::refresh_period(egress.interval)),
      retry_(refresh_ / 8),
      window_(egress.measuring_time() / 2),
      two_frames_(2 * egress.full_frame().count),
      link_slack_(2 * egress.full_frame_time()),
      free_(capacity(egress)),
      reserved_(reserved_slots(egress)),
      store_(free_),
      table_(egress.edge_flows, egress.classes.size(), refresh_),
      flows_(FlowTable::slots(egress.edge_flows)) {
  for (const ClassSpec& spec : egress.classes) {
    peering_state.shares[leaves_.size()] = rate_label(egress.rate);
    leaves_.push_back({limit_of(egress, spec, {}),
                       spec.queue.limit_bytes || spec.queue.limit_packets,
                       egress.discipline == Discipline::ames ? spec.weight : std::uint16_t{1},
                       reserve_of(egress, spec, reserved_)});
  }
}

std::uint32_t EdgeFlows::capacity(const EgressSpec& egress) {
  return contended_slots(egress) + reserved_slots(egress);
}

std::optional<EdgeFlows::Index> EdgeFlows::push(const Packet& packet, Time now) noexcept {
  const FlowTable::Found found =
      table_.find(packet, now, [this](Index slot) { return empty(slot); });
  Flow& flow = flows_[found.index];
  if (paced_) {
    follow(found, packet, now);
  }
  Leaf& leaf = leaves_[packet.leaf];
  if (is_full(flow, packet)) {
    counts_.refuse(packet, DropReason::queue_full);
    return std::nullopt;
  }
  if (flow.count + reserved_ >= free_ && (leaf.held >= leaf.reserve || free_ == 0)) {
    counts_.refuse(packet, DropReason::queue_buffer_full);
    return std::nullopt;
  }
  counts_.add(packet);
  store_.push(flow.packets, packet);
  --free_;
  ++leaf.held;
  flow.bytes += packet.length;
  peering_state_.edge_flows.add(flow.count == 0 ? 1 : 0);
  return flow.count++ == 0 ? std::optional(found.index) : std::nullopt;
}

// A queue that is long at the flow's pace only makes TCP slow to recover.
bool EdgeFlows::is_full(const Flow& flow, const Packet& packet) const noexcept {
  const Leaf& leaf = leaves_[packet.leaf];
  const std::uint32_t bytes = flow.bytes + packet.length;
  return flow.count >= leaf.limit.packets || bytes > leaf.limit.bytes.count ||
         (!leaf.limit_is_stated && bytes > kLeastPairsQueued * two_frames_ &&
          flow.pace.time_for(bytes) > kLongestFlowQueue);
}

/// Notices a new flow, and has its path probed.
void EdgeFlows::follow(FlowTable::Found found, const Packet& packet, Time now) noexcept {
  Flow& flow = flows_[found.index];
  if (found.fresh || (now >= flow.forget_at && flow.count == 0)) {
    flow = {};
    flow.measured_since = now;
    flow.pace.idle_until(now);
    peering_state_.paths[found.index].store(0, std::memory_order_relaxed);
  }
  flow.forget_at = now + 2 * refresh_;
  std::atomic<bool>& answered = peering_state_.answered[found.index];
  if (now < flow.probe_at || (flow.probe_at != Time{} && now < flow.probe_at + refresh_ - retry_ &&
                              answered.load(std::memory_order_relaxed))) {
    return;
  }
  answered.store(false, std::memory_order_relaxed);
  if (peering_state_.probe_requests.push(
          {found.index, packet.leaf, peering_state_.name_of(packet)})) {
    flow.probe_at = now + retry_;
    peering_state_.attention = true;
  }
}

Packet EdgeFlows::take(Flow& flow) noexcept {
  const Packet packet = store_.pop(flow.packets);
  ++free_;
  --leaves_[packet.leaf].held;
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

/// Until its probe is back, a flow has the share of its first link.
Grant EdgeFlows::grant_of(Index index, ClassId leaf) const noexcept {
  const PeeringState::PathId path = peering_state_.paths[index].load(std::memory_order_acquire);
  Grant grant = path != 0 ? peering_state_.grants[path].load(std::memory_order_relaxed)
                          : Grant{peering_state_.shares[leaf].load(std::memory_order_relaxed), 1};
  if (const std::uint16_t weight = leaves_[leaf].weight; weight != 1) {
    grant.rate_label = rate_label({std::min(
        labelled_rate(grant.rate_label).bits_per_second * weight, kMaxRate.bits_per_second)});
  }
  return grant;
}

EdgeFlows::Pace EdgeFlows::keep_pace(Index index, const Packet& packet, Time now) noexcept {
  Flow& flow = flows_[index];
  const Grant grant = grant_of(index, packet.leaf);
  if (grant.rate_label != flow.quota || flow.quota == 0) {
    flow.quota = grant.rate_label;
    flow.pace.set_rate(labelled_rate(flow.quota));
  }
  const bool held_back = flow.pace.time() > packet.arrival || !flow.packets.empty();
  const std::uint32_t bytes = overhead_.wire_bytes(packet.length);
  flow.pace.idle_until(now - flow.pace.time_for(two_frames_) - link_slack_);
  flow.pace.charge(bytes);
  const std::uint16_t measured = measure(flow, bytes, now);
  return held_back ? Pace{flow.quota, static_cast<std::uint8_t>(grant.bottleneck)}
                   : Pace{measured == 0 ? flow.quota : measured, 0};
}

/// Zero until the first window has passed.
std::uint16_t EdgeFlows::measure(Flow& flow, std::uint32_t bytes, Time now) const noexcept {
  const auto label_over = [&](Time span) {
    return rate_label({static_cast<std::uint64_t>(Uint128{flow.measured_bytes} *
                                                  kBitNanosecondsPerByte / span.count())});
  };
  if (const Time span = now - flow.measured_since; span >= window_) {
    flow.measured = std::max<std::uint16_t>(label_over(span), 1);
    flow.measured_since = now;
    flow.measured_bytes = 0;
  } else if (flow.measured != 0 &&
             flow.measured_bytes > bytes_sent_in(window_, labelled_rate(flow.measured)).count) {
    // With its old label, a flow that wakes would count as many.
    flow.measured = label_over(window_);
  }
  flow.measured_bytes += bytes;
  return flow.measured;
}

void EdgeFlows::purge() noexcept {
  for (Flow& flow : flows_) {
    while (flow.count != 0) {
      counts_.discard(take(flow), DropReason::queue_purged);
    }
  }
}

}  // namespace fairway::sched
