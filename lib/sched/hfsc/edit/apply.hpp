#pragma once

#include "sched/hfsc/criteria.hpp"
#include "sched/hfsc/edit/steps.hpp"

namespace fairway::sched::hfsc {

/// Takes some tens of microseconds' worth of steps, after which the criteria may choose again.
/// Returns whether the present phase is complete. No shortcut may be under way: each backlogged
/// leaf must be in the criteria's own queues.
bool apply_some(Steps& steps, Criteria& criteria, Time now) noexcept;

}  // namespace fairway::sched::hfsc
