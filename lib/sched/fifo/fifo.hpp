#pragma once

#include <memory>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// One queue for the whole link, behind the port's buffer policy.
std::unique_ptr<Scheduler> make_fifo(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
