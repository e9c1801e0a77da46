#pragma once

#include <memory>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// A link under bandwidth regulation (Akyildiz, Liebeherr and Sarkar): a FIFO that counts each
/// class's load, behind the pacing of the flows that enter the network here.
///
/// In a packet with `from_peer`, and in one that leaves, `mark` is the number of links up to its
/// flow's bottleneck, or 0 for none, and `flow_hash` is its flow's rate label.
std::unique_ptr<Scheduler> make_regulated(const EgressSpec& egress, Pacing pacing, DropSink& drops);

/// The size of that FIFO, with the overhead.
Bytes regulated_buffer(const EgressSpec& egress);

}  // namespace fairway::sched
