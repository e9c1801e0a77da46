#pragma once

#include "sim/engine/agenda.hpp"
#include "sim/measure/recorder.hpp"
#include "sim/packet_record.hpp"
#include "sim/scenario/scenario.hpp"

namespace fairway::sim {

/// What the links, routers and senders of one run have in common.
struct World {
  const Scenario& scenario;
  Recorder& recorder;
  Agenda agenda{};
  PacketRecordPool records{};
};

}  // namespace fairway::sim
