#pragma once

#include "config/scenario/scenario.hpp"
#include "sim/engine/agenda.hpp"
#include "sim/measure/recorder.hpp"
#include "sim/parcel.hpp"

namespace fairway::sim {

/// What the links, routers and senders of one run have in common.
struct World {
  const config::Scenario& scenario;
  Recorder& recorder;
  Agenda agenda{};
  ParcelPool parcels{};
};

}  // namespace fairway::sim
