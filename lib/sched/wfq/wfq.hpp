#pragma once

#include <memory>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// Under `wfq`, WF²Q+ among the leaves, hierarchical where classes nest. Under `hybrid`, WF²Q+
/// among a few FIFO queues, with thresholds for the flows in each (the buffer paper's section 4).
std::unique_ptr<Scheduler> make_wfq(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
