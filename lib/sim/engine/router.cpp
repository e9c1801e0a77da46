#include "sim/engine/router.hpp"

namespace fairway::sim {

void Router::enter(std::uint32_t flow, const Frame& frame, Time now) {
  Parcel& parcel = admit(flow, frame, now);
  route(parcel).accept(parcel, now);
}

bool Router::offer(std::uint32_t flow, const Frame& frame, Feeder& feeder, Time now) {
  Parcel& parcel = admit(flow, frame, now);
  const bool queued = route(parcel).offer(parcel, feeder, now);
  if (!queued) {
    world_.parcels.give_back(parcel);
  }
  return queued;
}

void Router::invite(std::uint32_t flow, Feeder& feeder, Time now) {
  links_[world_.scenario.flows[flow].path.front().link].invite(feeder, now);
}

void Router::receive(Parcel& parcel, Time now) {
  if (++parcel.hop < world_.scenario.flows[parcel.flow].path.size()) {
    route(parcel).accept(parcel, now);
  } else {
    world_.recorder.delivered(parcel, now);
    world_.parcels.give_back(parcel);
  }
}

Parcel& Router::admit(std::uint32_t flow, const Frame& frame, Time now) {
  return world_.parcels.take({.frame = frame, .flow = flow, .sent = now});
}

Link& Router::route(Parcel& parcel) {
  const config::Hop& hop = world_.scenario.flows[parcel.flow].path[parcel.hop];
  Link& link = links_[hop.link];
  parcel.leaf = hop.leaf != kNoClass ? hop.leaf : link.classify(parcel.frame);
  return link;
}

}  // namespace fairway::sim
