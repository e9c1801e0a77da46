#include "sched/scheduler.hpp"

#include <algorithm>
#include <functional>

#include "sched/ames/ames.hpp"
#include "sched/ames/input_queues.hpp"
#include "sched/buffer/plan.hpp"
#include "sched/cbq/cbq.hpp"
#include "sched/edge/edge_flows.hpp"
#include "sched/fifo/fifo.hpp"
#include "sched/hfsc/hfsc.hpp"
#include "sched/hosts/plan.hpp"
#include "sched/queue/storage_plan.hpp"
#include "sched/regulated/regulated.hpp"
#include "sched/wfq/wfq.hpp"

namespace fairway::sched {
namespace {

template <typename Operation>
LeafCounters& combine(LeafCounters& own, const LeafCounters& other, Operation operation) {
  using Leaf = LeafCounters;
  for (const auto field :
       {&Leaf::sent_packets, &Leaf::sent_bytes, &Leaf::dropped_packets, &Leaf::dropped_bytes,
        &Leaf::marked_packets, &Leaf::backlog_packets, &Leaf::backlog_bytes,
        &Leaf::missed_deadlines, &Leaf::host_overflow_packets}) {
    own.*field = operation(own.*field, other.*field);
  }
  std::transform(own.dropped_by_reason.begin(), own.dropped_by_reason.end(),
                 other.dropped_by_reason.begin(), own.dropped_by_reason.begin(), operation);
  return own;
}

}  // namespace

LeafCounters& LeafCounters::operator+=(const LeafCounters& other) noexcept {
  return combine(*this, other, std::plus());
}

LeafCounters& LeafCounters::operator-=(const LeafCounters& other) noexcept {
  return combine(*this, other, std::minus());
}

std::uint32_t packet_capacity(const EgressSpec& egress) {
  if (has_hosts(egress)) {
    return packet_capacity(without_hosts(egress)) + plan_hosts(egress).capacity;
  }
  if (egress.discipline == Discipline::ames) {
    return EdgeFlows::capacity(egress) + InputQueues::capacity(egress);
  }
  if (egress.discipline == Discipline::regulated) {
    return EdgeFlows::capacity(egress) + buffer_capacity(egress, regulated_buffer(egress));
  }
  return egress.shares_buffer() ? buffer_capacity(egress, plan_buffer(egress).size)
                                : plan_storage(egress).capacity;
}

std::unique_ptr<Scheduler> make_scheduler(const EgressSpec& egress, Pacing pacing,
                                          DropSink& drops) {
  switch (egress.discipline) {
    case Discipline::fifo:
      return make_fifo(egress, pacing, drops);
    case Discipline::hfsc:
      return make_hfsc(egress, pacing, drops);
    case Discipline::cbq:
      return make_cbq(egress, pacing, drops);
    case Discipline::ames:
      return make_ames(egress, pacing, drops);
    case Discipline::regulated:
      return make_regulated(egress, pacing, drops);
    case Discipline::wfq:
    case Discipline::hybrid:
      return make_wfq(egress, pacing, drops);
  }
  return nullptr;
}

}  // namespace fairway::sched
