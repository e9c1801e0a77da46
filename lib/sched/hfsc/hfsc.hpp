#pragma once

#include <memory>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// Hierarchical fair service curves (Stoica, Zhang and Ng), with ceilings.
std::unique_ptr<Scheduler> make_hfsc(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
