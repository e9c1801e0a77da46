#pragma once

#include <memory>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// Class-based queueing (Floyd and Jacobson, 1995).
std::unique_ptr<Scheduler> make_cbq(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
