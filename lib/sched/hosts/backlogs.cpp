#include "sched/hosts/backlogs.hpp"

namespace fairway::sched::hosts {

Backlogs::Backlogs(const EgressSpec& egress, const HostPlan& plan, HostId places)
    : slot_weight_(egress.max_frame / 2),
      hosts_(places),
      lists_(places, kRanks * plan.leaves.size()),
      store_(plan.capacity),
      flows_(store_, egress.max_frame) {
  FlowQueues::Index with_flows = 0;
  std::uint64_t flows = 0;
  for (const HostPlan::Leaf& planned : plan.leaves) {
    if (const QueueSpec& queue = egress.classes[planned.id].queue;
        queue.kind == QueueKind::fq_codel) {
      with_flows += planned.hosts + 1;
      flows += std::uint64_t{queue.flows} * (planned.hosts + 1);
    }
  }
  flows_.allocate(with_flows, FlowQueues::table_size(flows, plan.capacity));
  HostId id = 0;
  FlowQueues::Index next = 0;
  for (const HostPlan::Leaf& planned : plan.leaves) {
    const QueueSpec& queue = egress.classes[planned.id].queue;
    for (const HostId overflow = id + planned.hosts; id <= overflow; ++id) {
      hosts_[id].leaf = ranks_.size();
      hosts_[id].flows = queue.kind == QueueKind::fq_codel ? next++ : kNoFlows;
      if (hosts_[id].flows != kNoFlows) {
        flows_.set_leaf(hosts_[id].flows, queue);
      }
    }
    ranks_.push_back({.first = lists_.make(kRanks)});
  }
}

Packet Backlogs::shed(HostId id) noexcept {
  Host& host = hosts_[id];
  const Packet packet = host.flows == kNoFlows ? store_.pop(host.fifo) : *flows_.shed(host.flows);
  forget(id, packet);
  return packet;
}

void Backlogs::move(HostId id, std::uint32_t rank) noexcept {
  Host& host = hosts_[id];
  Ranks& ranks = ranks_[host.leaf];
  if (rank == 0) {
    lists_.remove(id);
  } else {
    lists_.move_to_back(ranks.first + rank, id);
    ranks.used |= std::uint64_t{1} << rank;
  }
  ranks.used &= ~(static_cast<std::uint64_t>(lists_.empty(ranks.first + host.rank)) << host.rank);
  host.rank = rank;
}

}  // namespace fairway::sched::hosts
