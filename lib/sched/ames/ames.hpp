#pragma once

#include <memory>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// AMES (Ramasubramanian, Parathasarathy and Somani): fair shares for flows, by sending in rounds.
///
/// A packet with `from_peer` has `mark` set if it starts a round, and its weight in `flow_hash`.
/// A packet that leaves has the round bit in `mark`, and its weight in `flow_hash`.
std::unique_ptr<Scheduler> make_ames(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
