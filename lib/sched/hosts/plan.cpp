#include "sched/hosts/plan.hpp"

#include <algorithm>

#include "sched/queue/push_out.hpp"

namespace fairway::sched {
namespace {

constexpr std::uint64_t kLeastHostsByDefault = 16;
constexpr std::uint64_t kMostHostsByDefault = 1 << 14;
constexpr std::uint64_t kHostsOfPortByDefault = 1 << 17;
/// Made-up addresses can keep every place busy, so this bounds how long they make a round.
constexpr Time kLongestRoundByDefault = std::chrono::seconds(2);
/// Few of a default's places are ever busy at once, and each slot costs an mbuf.
constexpr std::uint64_t kLeastSlotsOfHost = 2;
/// For each of the port's needs: stated limits, the hosts' least queues, and bursts.
constexpr std::uint64_t kMostSlotsForANeed = 1 << 17;

std::uint32_t default_hosts(const EgressSpec& egress, Rate best, std::size_t leaves) {
  const std::uint64_t by_rate =
      bytes_sent_in(kLongestRoundByDefault, best).count / egress.full_frame().count;
  return std::clamp(std::min(by_rate, kHostsOfPortByDefault / leaves), kLeastHostsByDefault,
                    kMostHostsByDefault);
}

bool shares_by_host(const ClassSpec& spec) {
  return spec.leaf && spec.per_host;
}

}  // namespace

bool has_hosts(const EgressSpec& egress) {
  return egress.regime() == Regime::none && !egress.shares_buffer() &&
         std::ranges::any_of(egress.classes, shares_by_host);
}

HostPlan plan_hosts(const EgressSpec& egress) {
  HostPlan plan;
  if (!has_hosts(egress)) {
    return plan;
  }
  const std::size_t count = std::ranges::count_if(egress.classes, shares_by_host);
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const StoragePlan storage = plan_storage(egress);
  const std::uint64_t budget = default_slots(egress);
  std::uint64_t by_default = 0;
  std::uint64_t chosen = 0;
  std::uint64_t for_hosts = 0;
  std::uint64_t for_bursts = 0;
  std::uint64_t reserved = 0;
  std::uint64_t largest = 0;
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    if (!shares_by_host(spec)) {
      continue;
    }
    HostPlan::Leaf& leaf = plan.leaves.emplace_back();
    leaf.id = id;
    leaf.best = ranges[id].alone;
    leaf.storage = storage.leaves[id];
    const std::uint32_t stated = spec.per_host->max;
    leaf.hosts = stated != 0 ? stated : default_hosts(egress, leaf.best, count);
    std::uint64_t wanted = slots_for(egress, leaf.storage.limit.bytes);
    if (spec.queue.limit_bytes || spec.queue.limit_packets) {
      wanted = spec.queue.limit_packets.value_or(wanted);
      chosen += wanted;
    } else {
      const std::uint64_t least =
          (leaf.hosts + 1) * (stated != 0 ? kLeastFramesOfHost : kLeastSlotsOfHost);
      by_default += std::min(wanted, budget);
      for_hosts += least;
      wanted = std::min(wanted, budget) + least;
    }
    leaf.slots = std::max<std::uint64_t>({wanted, leaf.storage.reserve, leaf.storage.burst_slots});
    largest = std::max(largest, wanted);
    reserved += leaf.storage.reserve;
    for_bursts += std::max(leaf.storage.burst_slots, leaf.storage.reserve) - leaf.storage.reserve;
  }
  const std::uint64_t shared = std::min(by_default, budget) + std::min(chosen, kMostSlotsForANeed) +
                               std::min(for_hosts, kMostSlotsForANeed);
  plan.capacity = std::max({shared, largest, reserved}) + std::min(for_bursts, kMostSlotsForANeed) +
                  PushOut::spare_slots(count);
  return plan;
}

ClassSpec without_hosts(ClassSpec spec) {
  if (shares_by_host(spec)) {
    spec.queue = {};
    spec.queue.limit_packets = kFedAhead;
  }
  spec.per_host.reset();
  return spec;
}

EgressSpec without_hosts(EgressSpec egress) {
  for (ClassSpec& spec : egress.classes) {
    spec = without_hosts(std::move(spec));
  }
  return egress;
}

}  // namespace fairway::sched
