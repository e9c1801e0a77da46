#pragma once

#include "sim/engine/event_queue.hpp"
#include "sim/measure/recorder.hpp"
#include "sim/packet_record.hpp"
#include "sim/scenario/scenario.hpp"

namespace fairway::sim {

/// What the links, routers and senders of one run have in common.
struct RunContext {
  const Scenario& scenario;
  Recorder& recorder;
  EventQueue events{};
  PacketRecordPool records{};
};

}  // namespace fairway::sim
