#include "sched/queue/flow_queues.hpp"

#include <algorithm>
#include <bit>

namespace fairway::sched {

namespace {

using namespace std::chrono_literals;

/// A search for the longest flow compares at least so many.
constexpr int kLeastCompared = 8;

/// Section 5.2.2: the target must exceed the time that one frame takes.
Codel::Settings with_defaults(Codel::Settings stated, Time frame_time) noexcept {
  const Time target =
      stated.target != Time{} ? stated.target : std::max<Time>(5ms, frame_time * 3 / 2);
  return {target,
          stated.interval != Time{} ? stated.interval : std::max<Time>(100ms, target + 95ms)};
}

}  // namespace

FlowQueues::Index FlowQueues::add_leaf(const QueueSpec& spec, std::uint16_t max_frame) {
  leaves_.push_back({.codel = {spec.target.value_or(Time{}), spec.interval.value_or(Time{})},
                     .new_flows = {},
                     .old_flows = {},
                     .flow_count = spec.flows,
                     .quantum = max_frame,
                     .ecn = spec.ecn});
  return leaves_.size() - 1;
}

void FlowQueues::allocate(std::uint32_t packet_capacity) {
  std::uint64_t flows = 0;
  for (const Leaf& leaf : leaves_) {
    flows += leaf.flow_count;
  }
  // A quarter full at most when every flow is busy, or half when each packet is its own flow.
  const std::uint64_t wanted = std::min<std::uint64_t>(4 * flows, 2 * packet_capacity);
  sets_.resize(std::bit_ceil(wanted / kWays));
  flows_.resize(sets_.size() * kWays + leaves_.size());
}

FlowQueues::Index FlowQueues::find_flow(Index leaf, std::uint16_t flow_hash) noexcept {
  const std::uint64_t key =
      (std::uint64_t{leaf + 1} << 16) | (flow_hash % leaves_[leaf].flow_count);
  const auto set = static_cast<Index>((key * 0x9e3779b97f4a7c15 >> 32) * sets_.size() >> 32);
  auto& keys = sets_[set].keys;
  if (const auto* found = std::find(keys.begin(), keys.end(), key); found != keys.end()) {
    return set * kWays + (found - keys.begin());
  }
  // Starting where the key says keeps two flows that pause from evicting each other.
  for (Index probe = 0; probe < kWays; ++probe) {
    const Index way = (key + probe) % kWays;
    if (Flow& flow = flows_[set * kWays + way]; !flow.listed) {
      keys[way] = key;
      flow = {};
      return set * kWays + way;
    }
  }
  return sets_.size() * kWays + leaf;
}

void FlowQueues::push(Index leaf_index, const Packet& packet) noexcept {
  Leaf& leaf = leaves_[leaf_index];
  const Index index = find_flow(leaf_index, packet.flow_hash);
  Flow& flow = flows_[index];
  leaf.backlogged_flows += flow.packets.empty() ? 1 : 0;
  store_.push(flow.packets, packet);
  flow.bytes += packet.length;
  leaf.bytes += packet.length;
  note_length(leaf, index);
  if (!flow.listed) {
    flow.listed = true;
    flow.credits = leaf.quantum;
    append(leaf.new_flows, index);
  }
}

std::optional<Packet> FlowQueues::shed(Index leaf_index) noexcept {
  Leaf& leaf = leaves_[leaf_index];
  if (leaf.backlogged_flows == 0) {
    return std::nullopt;
  }
  if (!reaches_average(leaf, leaf.fattest) || flows_[leaf.fattest].bytes < leaf.quantum) {
    find_long_flow(leaf);
  }
  return take(leaf, flows_[leaf.fattest]);
}

bool FlowQueues::reaches_average(const Leaf& leaf, Index flow) const noexcept {
  return flow != kNone && std::uint64_t{flows_[flow].bytes} * leaf.backlogged_flows >= leaf.bytes;
}

/// Goes on where the last search ended, so that a flood of many flows costs a few steps a drop.
void FlowQueues::find_long_flow(Leaf& leaf) noexcept {
  int compared = 0;
  for (const Index first : {leaf.searched, leaf.old_flows.first, leaf.new_flows.first}) {
    for (Index flow = first; flow != kNone; flow = flows_[flow].next) {
      note_length(leaf, flow);
      if (++compared >= kLeastCompared && reaches_average(leaf, leaf.fattest)) {
        leaf.searched = flow;
        return;
      }
    }
  }
}

std::optional<FlowQueues::Departure> FlowQueues::pop(Index leaf_index, Time now, Time frame_time,
                                                     bool spared) noexcept {
  Leaf& leaf = leaves_[leaf_index];
  // A flow is passed over at most three times: for credits, as a new flow, and as an empty one.
  for (;;) {
    const bool is_new = leaf.new_flows.first != kNone;
    FlowList& list = is_new ? leaf.new_flows : leaf.old_flows;
    const Index index = list.first;
    if (index == kNone) {
      return std::nullopt;
    }
    Flow& flow = flows_[index];
    if (flow.credits > 0 && !flow.packets.empty()) {
      note_length(leaf, index);
      const Packet packet = take(leaf, flow);
      // A flow's only packet has waited for the others' turns, and is no standing queue.
      const bool nearly_empty = spared || flow.packets.empty() || leaf.bytes <= leaf.quantum;
      const bool signalled = flow.codel.signals(now - packet.arrival, nearly_empty, now,
                                                with_defaults(leaf.codel, frame_time));
      if (!signalled || marks(leaf_index, packet)) {
        flow.credits -= packet.length;
      }
      return Departure{packet, signalled};
    }
    list.first = flow.next;
    if (flow.credits <= 0) {
      flow.credits += leaf.quantum;
      append(leaf.old_flows, index);
      continue;
    }
    flow.codel.on_empty();
    if (is_new) {
      // Through the old list, or a flow could stay new for ever and starve the others.
      append(leaf.old_flows, index);
    } else {
      flow.listed = false;
      leaf.fattest = leaf.fattest == index ? kNone : leaf.fattest;
      leaf.searched = leaf.searched == index ? kNone : leaf.searched;
    }
  }
}

Packet FlowQueues::take(Leaf& leaf, Flow& flow) noexcept {
  const Packet packet = store_.pop(flow.packets);
  flow.bytes -= packet.length;
  leaf.bytes -= packet.length;
  leaf.backlogged_flows -= flow.packets.empty() ? 1 : 0;
  return packet;
}

void FlowQueues::note_length(Leaf& leaf, Index flow) noexcept {
  if (leaf.fattest == kNone || flows_[flow].bytes > flows_[leaf.fattest].bytes) {
    leaf.fattest = flow;
  }
}

void FlowQueues::append(FlowList& list, Index flow) noexcept {
  flows_[flow].next = kNone;
  (list.first == kNone ? list.first : flows_[list.last].next) = flow;
  list.last = flow;
}

}  // namespace fairway::sched
