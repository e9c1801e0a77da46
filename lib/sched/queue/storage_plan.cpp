#include "sched/queue/storage_plan.hpp"

#include <algorithm>

namespace fairway::sched {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kShortFrame = 54;  // a bare TCP acknowledgement
constexpr std::uint64_t kMostByDefault = 1 << 17;
constexpr std::uint64_t kMostForShortFrames = 1 << 18;
constexpr std::uint64_t kMostUnderPolicy = 1 << 20;

std::uint64_t short_frames_in(Bytes size) {
  return size.count / kShortFrame + 1;
}

/// The backlog that a leaf can reach while it keeps to its guarantee.
std::uint64_t reserve_of(const EgressSpec& egress, const ClassSpec& leaf) {
  if (!leaf.rate) {
    return 2;
  }
  Bytes backlog = leaf.burst.value_or(egress.full_frame());
  Time wait = 2 * egress.full_frame_time();
  if (leaf.real_time) {
    backlog = std::max(backlog, bytes_sent_in(leaf.real_time->d, leaf.real_time->m1));
    wait += std::max(leaf.real_time->latency(), Time{});
  }
  return short_frames_in(backlog + bytes_sent_in(wait, leaf.rate)) + 1;
}

}  // namespace

std::uint64_t default_slots(const EgressSpec& egress) {
  const std::uint64_t by_rate = bytes_sent_in(50ms, egress.rate).count / 256;
  const std::uint64_t by_classes = 4 * egress.classes.size();
  return std::clamp<std::uint64_t>(std::max(by_rate, by_classes), 4096, kMostByDefault);
}

std::uint64_t slots_for(const EgressSpec& egress, Bytes size) {
  return std::max(std::min(short_frames_in(size), kMostForShortFrames),
                  size.count / egress.max_frame + 1);
}

std::uint32_t lossless_slots(const EgressSpec& egress, Bytes size) {
  constexpr std::uint16_t kShortestIpFrame = 34;
  return std::max(
      slots_for(egress, size),
      std::min(size.count / egress.overhead.wire_bytes(kShortestIpFrame) + 1, kMostUnderPolicy));
}

StoragePlan plan_storage(const EgressSpec& egress) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const std::uint64_t budget = default_slots(egress);
  StoragePlan plan;
  plan.limits.resize(ranges.size());
  plan.reserves.resize(ranges.size());
  std::uint64_t by_default = 0;
  std::uint64_t chosen = 0;
  std::uint64_t largest = 0;
  std::uint64_t reserved = 0;
  std::uint64_t largest_reserve = 0;
  for (ClassId id = 0; id < ranges.size(); ++id) {
    const ClassSpec& leaf = egress.classes[id];
    if (!leaf.leaf) {
      continue;
    }
    const QueueLimit limit = plan.limits[id] = limit_of(egress, leaf, ranges[id]);
    const bool is_chosen = leaf.queue.limit_bytes || leaf.queue.limit_packets;
    const std::uint64_t most =
        std::min<std::uint64_t>(slots_for(egress, limit.bytes), limit.packets);
    const std::uint64_t wanted =
        is_chosen ? leaf.queue.limit_packets.value_or(most) : std::min(most, budget);
    (is_chosen ? chosen : by_default) += wanted;
    largest = std::max(largest, wanted);
    plan.reserves[id] = std::min(reserve_of(egress, leaf), most);
    reserved += plan.reserves[id];
    largest_reserve = std::max<std::uint64_t>(largest_reserve, plan.reserves[id]);
  }
  plan.headroom = std::min(reserved, kMostByDefault / 2 + largest_reserve);
  const std::uint64_t shared =
      std::max(std::min(by_default, budget) + std::min(chosen, kMostForShortFrames), largest);
  // A leaf grows only while as many slots are free as it holds, hence `largest` once more.
  plan.capacity = shared + largest + plan.headroom;
  return plan;
}

std::uint32_t buffer_capacity(const EgressSpec& egress, Bytes size) {
  if (egress.buffer_policy != BufferPolicy::none) {
    // Or a flood of short frames would take the slots while staying within its threshold.
    return lossless_slots(egress, size);
  }
  const std::uint64_t slots = slots_for(egress, size);
  return egress.buffer_size ? slots : std::min(slots, default_slots(egress));
}

}  // namespace fairway::sched
