#include "sched/scheduler.hpp"

#include "sched/ames/ames.hpp"
#include "sched/ames/input_queues.hpp"
#include "sched/buffer/plan.hpp"
#include "sched/cbq/cbq.hpp"
#include "sched/edge/edge_flows.hpp"
#include "sched/fifo/fifo.hpp"
#include "sched/hfsc/hfsc.hpp"
#include "sched/queue/storage_plan.hpp"
#include "sched/regulated/regulated.hpp"
#include "sched/wfq/wfq.hpp"

namespace fairway::sched {

std::uint32_t packet_capacity(const EgressSpec& egress) {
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
