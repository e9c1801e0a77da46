#include "sched/queue/flow_queues.hpp"

#include <algorithm>

namespace fairway::sched {

void FlowQueues::set_leaf(Index index, const QueueSpec& spec) noexcept {
  Leaf& leaf = leaves_[index] = {};
  leaf.stated = {spec.target.value_or(Time{}), spec.interval.value_or(Time{})};
  leaf.flow_count = spec.flows;
  leaf.ecn = spec.ecn ? 1 : 0;
}

// A quarter full at most when every flow is busy, or half when each packet is its own flow.
std::uint64_t FlowQueues::table_size(std::uint64_t flows, std::uint64_t packet_capacity) {
  return std::min(4 * flows, 2 * packet_capacity);
}

void FlowQueues::allocate(Index leaves, std::uint64_t shared_queues) {
  leaves_.resize(leaves);
  sets_.resize(shared_queues / kWays + 1);
  shared_.resize(sets_.size() * kWays);
  histories_.resize(shared_.size() + leaves_.size() * kOwn);
}

[[gnu::noinline]] FlowQueues::Index FlowQueues::find_elsewhere(Index leaf_index,
                                                               std::uint16_t bucket) noexcept {
  Leaf& leaf = leaves_[leaf_index];
  constexpr unsigned kAllOwn = (1U << kOwn) - 1;
  const std::uint64_t key = (std::uint64_t{leaf_index + 1} << 16) | bucket;
  const auto set = static_cast<Index>((key * 0x9e3779b97f4a7c15 >> 32) * sets_.size() >> 32);
  auto& keys = sets_[set].keys;
  if (leaf.listed >= kAllOwn) {
    if (const auto* found = std::find(keys.begin(), keys.end(), key); found != keys.end()) {
      return kOwn + set * kWays + (found - keys.begin());
    }
  }
  // Starting where the bucket says keeps two flows that pause from evicting each other.
  if (const unsigned unlisted = ~leaf.listed & kAllOwn; unlisted != 0) {
    const Index start = bucket % kOwn;
    const Index place = (start + std::countr_zero((unlisted | unlisted << kOwn) >> start)) % kOwn;
    leaf.buckets[place] = bucket;
    leaf.own[place].codel = {};
    return place;
  }
  for (Index probe = 0; probe < kWays; ++probe) {
    const Index way = (key + probe) % kWays;
    if (Flow& flow = shared_[set * kWays + way]; flow.next == kUnlisted) {
      keys[way] = key;
      flow.codel = {};
      return kOwn + set * kWays + way;
    }
  }
  return bucket % kOwn;
}

std::optional<Packet> FlowQueues::shed(Index leaf_index) noexcept {
  Leaf& leaf = leaves_[leaf_index];
  if (leaf.backlogged_flows == 0) {
    return std::nullopt;
  }
  if (!fattest_reaches_average(leaf) || flow_at(leaf, leaf.fattest).bytes < quantum_) {
    find_long_flow(leaf);
  }
  return take(leaf, flow_at(leaf, leaf.fattest));
}

bool FlowQueues::fattest_reaches_average(Leaf& leaf) noexcept {
  return std::uint64_t{flow_at(leaf, leaf.fattest).bytes} * leaf.backlogged_flows >= leaf.bytes;
}

/// Goes on where the last search ended, so that a flood of many flows costs a few steps a drop.
[[gnu::noinline]] void FlowQueues::find_long_flow(Leaf& leaf) noexcept {
  constexpr int kLeastCompared = 8;
  int compared = 0;
  for (const Index first : {leaf.searched, leaf.old_flows.first, leaf.new_flows.first}) {
    for (Index flow = first; flow != kNone; flow = flow_at(leaf, flow).next) {
      note_length(leaf, flow, flow_at(leaf, flow));
      if (++compared >= kLeastCompared && fattest_reaches_average(leaf)) {
        leaf.searched = flow;
        return;
      }
    }
  }
}

}  // namespace fairway::sched
