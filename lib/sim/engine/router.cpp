#include "sim/engine/router.hpp"

namespace fairway::sim {

void Router::enter(std::uint32_t flow, const Frame& frame, Time now) {
  PacketRecord& record = admit(flow, frame, now);
  route(record).accept(record, now);
}

bool Router::offer(std::uint32_t flow, const Frame& frame, Feeder& feeder, Time now) {
  PacketRecord& record = admit(flow, frame, now);
  const bool queued = route(record).offer(record, feeder, now);
  if (!queued) {
    world_.records.give_back(record);
  }
  return queued;
}

void Router::invite(std::uint32_t flow, Feeder& feeder, Time now) {
  links_[world_.scenario.flows[flow].path.front().link].invite(feeder, now);
}

void Router::receive(PacketRecord& record, Time now) {
  if (++record.hop < world_.scenario.flows[record.flow].path.size()) {
    route(record).accept(record, now);
  } else {
    world_.recorder.delivered(record, now);
    world_.records.give_back(record);
  }
}

PacketRecord& Router::admit(std::uint32_t flow, const Frame& frame, Time now) {
  return world_.records.take({.frame = frame, .flow = flow, .sent = now});
}

Link& Router::route(PacketRecord& record) {
  const Hop& hop = world_.scenario.flows[record.flow].path[record.hop];
  Link& link = links_[hop.link];
  record.leaf = hop.leaf != kNoClass ? hop.leaf : link.classify(record.frame);
  return link;
}

}  // namespace fairway::sim
