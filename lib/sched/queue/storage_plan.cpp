#include "sched/queue/storage_plan.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "sched/queue/drain_rate.hpp"
#include "sched/queue/push_out.hpp"

namespace fairway::sched {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kShortFrame = 54;  // a bare TCP acknowledgement
constexpr std::uint16_t kShortestIpFrame = 34;
constexpr std::uint64_t kMostByDefault = 1 << 17;
constexpr std::uint64_t kMostForShortFrames = 1 << 18;
constexpr std::uint64_t kMostForGuarantees = 1 << 20;
/// A packet that is due, and one that has just come.
constexpr std::uint32_t kLeastReserve = 2;
/// TCP needs three duplicate acknowledgements to recover from a loss without a timeout.
constexpr std::uint64_t kLeastFramesByDefault = 4;
/// How much later than its turn a real core may send a packet.
constexpr Time kPollingJitter = 2ms;

std::uint64_t short_frames_in(Bytes size) {
  return size.count / kShortFrame + 1;
}

std::uint64_t default_slots(Rate link, std::size_t classes) {
  const std::uint64_t by_rate = bytes_sent_in(kDefaultQueueTime, link).count / 256;
  return std::clamp<std::uint64_t>(std::max(by_rate, 4 * classes), 4096, kMostByDefault);
}

/// Cuts the largest reserves down to one level, at which all fit in `most`. Returns their sum.
std::uint64_t fit_reserves(std::vector<StoragePlan::Leaf>& leaves, std::uint64_t most) {
  const auto sum_at = [&](std::uint32_t level) {
    std::uint64_t sum = 0;
    for (const StoragePlan::Leaf& leaf : leaves) {
      sum += std::min(leaf.reserve, level);
    }
    return sum;
  };
  if (const std::uint64_t sum = sum_at(kMaxQueuePackets); sum <= most) {
    return sum;
  }
  std::uint32_t level = 0;
  for (std::uint32_t step = std::bit_floor(kMaxQueuePackets); step != 0; step /= 2) {
    level += sum_at(level + step) <= most ? step : 0;
  }
  for (StoragePlan::Leaf& leaf : leaves) {
    leaf.cut = leaf.reserve > level;
    leaf.reserve = std::min(leaf.reserve, level);
  }
  return sum_at(level);
}

}  // namespace

std::uint64_t default_slots(const EgressSpec& egress) {
  return default_slots(egress.rate, egress.classes.size());
}

std::uint64_t slots_for(const EgressSpec& egress, Bytes size) {
  return std::max(std::min(short_frames_in(size), kMostForShortFrames),
                  size.count / egress.max_frame + 1);
}

std::uint32_t lossless_slots(const EgressSpec& egress, Bytes size) {
  return std::max(
      slots_for(egress, size),
      std::min(size.count / egress.overhead.wire_bytes(kShortestIpFrame) + 1, kMostForGuarantees));
}

Bytes largest_lossless_buffer(const EgressSpec& egress) {
  return {kMostForGuarantees * egress.overhead.wire_bytes(kShortestIpFrame)};
}

LeafPlanner::LeafPlanner(const EgressSpec& link) {
  for (std::uint32_t length = kShortestIpFrame; length <= link.max_frame; ++length) {
    length_per_wire_byte_ = std::max(
        length_per_wire_byte_, static_cast<double>(length) / link.overhead.wire_bytes(length));
  }
}

StoragePlan::Leaf LeafPlanner::plan(const EgressSpec& link, const ClassSpec& spec, Rate alone,
                                    Rate covering, std::optional<GuaranteedBacklog> stated) const {
  const GuaranteedBacklog backlog = stated ? *stated : guaranteed_backlog(link, spec);
  StoragePlan::Leaf leaf;
  leaf.limit = limit_of(link, spec, {alone, alone});
  const auto queued = [&](Bytes on_wire) {
    const double length = std::ceil(static_cast<double>(on_wire.count) * length_per_wire_byte_);
    return std::min(Bytes{static_cast<std::uint64_t>(length)}, kMaxQueueBytes);
  };
  // A frame counts whole until it leaves, where a curve serves it bit by bit.
  const Bytes burst = spec.rate ? queued(backlog.burst + link.full_frame()) : Bytes{};
  const Bytes longest = std::min(burst + queued(backlog.waiting), kMaxQueueBytes);
  leaf.guaranteed_per_busy_leaf =
      backlog.waiting_per_busy_leaf * static_cast<float>(length_per_wire_byte_);
  leaf.guaranteed = backlog.waiting_per_busy_leaf != 0 ? std::min(burst, longest) : longest;
  leaf.least_limit = leaf.limit.bytes;
  if (!spec.queue.limit_bytes && !spec.queue.limit_packets) {
    leaf.limit.bytes = std::max(leaf.limit.bytes, longest);
    const Bytes at_rate =
        link.discipline == Discipline::wfq ? Bytes{} : bytes_sent_in(kDefaultQueueTime, spec.rate);
    leaf.least_limit = std::min(std::max({Bytes{link.max_frame} * kLeastFramesByDefault, at_rate,
                                          spec.burst.value_or(Bytes{}), leaf.guaranteed}),
                                leaf.limit.bytes);
  }
  const auto slots = [&](Bytes size) {
    return size.count / link.overhead.wire_bytes(kShortestIpFrame) + kLeastReserve;
  };
  const std::uint64_t needed =
      spec.rate ? slots(backlog.waiting + (backlog.stated ? backlog.burst : Bytes{})) : 1;
  const std::uint64_t for_burst =
      slots(std::max(backlog.burst, covering ? link.full_frame() : Bytes{}) + backlog.waiting +
            bytes_sent_in(kPollingJitter, covering));
  const std::uint64_t most =
      std::min<std::uint64_t>(leaf.limit.bytes.count / kShortestIpFrame + 1, leaf.limit.packets);
  leaf.reserve = std::min(needed, most);
  leaf.burst_slots = std::min(for_burst, most);
  if (leaf.limit.bytes < longest || (spec.queue.limit_packets && most < needed)) {
    leaf.needed_limit = {
        longest, static_cast<std::uint32_t>(std::min<std::uint64_t>(needed, kMaxQueuePackets))};
  }
  return leaf;
}

StorageTotals::Part StorageTotals::part_of(const EgressSpec& link, const ClassSpec& spec,
                                           const StoragePlan::Leaf& leaf) {
  const std::uint32_t most =
      std::min<std::uint64_t>(slots_for(link, leaf.limit.bytes), leaf.limit.packets);
  const bool is_chosen = spec.queue.limit_bytes || spec.queue.limit_packets;
  return {is_chosen ? 0 : most, is_chosen ? spec.queue.limit_packets.value_or(most) : 0,
          leaf.reserve, leaf.burst_slots - std::min(leaf.burst_slots, leaf.reserve)};
}

std::uint64_t StorageTotals::most_reserved(std::size_t classes) {
  return kMostForGuarantees + kLeastReserve * classes;
}

void StorageTotals::add(Part part, int sign) {
  by_default_ += std::uint64_t{part.by_default} * sign;
  chosen_ += std::uint64_t{part.chosen} * sign;
  largest_ = std::max<std::uint64_t>(largest_, part.chosen);
  reserved_ += std::uint64_t{part.reserve} * sign;
  for_bursts_ += std::uint64_t{part.for_bursts} * sign;
}

std::uint64_t StorageTotals::capacity(const EgressSpec& link, std::size_t classes) const {
  const std::uint64_t shared = std::min(by_default_, default_slots(link.rate, classes)) +
                               std::min(chosen_, kMostForShortFrames);
  // Floods may fill their reserves, and still leave room for the others' bursts.
  return std::max({shared, largest_, reserved_}) + std::min(for_bursts_, kMostByDefault / 2) +
         PushOut::spare_slots(classes);
}

StoragePlan plan_storage(const EgressSpec& egress) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const std::vector<GuaranteedBacklog> backlogs = guaranteed_backlogs(egress);
  const LeafPlanner planner(egress);
  StoragePlan plan;
  plan.leaves.resize(ranges.size());
  std::vector<Rate> covering(ranges.size());
  StorageTotals totals;
  for (ClassId id = 0; id < ranges.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    covering[id] = spec.rate || spec.parent == kNoClass ? spec.rate : covering[spec.parent];
    if (spec.leaf) {
      plan.leaves[id] = planner.plan(egress, spec, ranges[id].alone, covering[id], backlogs[id]);
      totals.add(StorageTotals::part_of(egress, spec, plan.leaves[id]), 1);
    }
  }
  totals.cut_reserves_to(fit_reserves(plan.leaves, StorageTotals::most_reserved(ranges.size())));
  plan.capacity = totals.capacity(egress, ranges.size());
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
