#include "sim/engine/router.hpp"

namespace fairway::sim {

void Router::enter(std::uint32_t flow, const Frame& frame, Time now) {
  PacketRecord& record = admit(flow, frame, now);
  route(record).accept(record, now);
}

bool Router::offer(std::uint32_t flow, const Frame& frame, WaitingSender& feeder, Time now) {
  PacketRecord& record = admit(flow, frame, now);
  const bool queued = route(record).offer(record, feeder, now);
  if (!queued) {
    context_.records.give_back(record);
  }
  return queued;
}

void Router::invite(std::uint32_t flow, WaitingSender& feeder, Time now) {
  links_[context_.scenario.flows[flow].path.front().link].invite(feeder, now);
}

void Router::receive(PacketRecord& record, Time now) {
  if (++record.hop < context_.scenario.flows[record.flow].path.size()) {
    route(record).accept(record, now);
  } else {
    context_.recorder.delivered(record, now);
    if (record.frame.watcher != nullptr) {
      record.frame.watcher->ended(record.frame.tag, true, now);
    }
    context_.records.give_back(record);
  }
}

PacketRecord& Router::admit(std::uint32_t flow, const Frame& frame, Time now) {
  PacketRecord& record = context_.records.take({.frame = frame, .flow = flow, .sent = now});
  if (const std::optional<net::FlowKey>& key = context_.scenario.flows[flow].key) {
    record.frame.key = key;
  }
  return record;
}

Link& Router::route(PacketRecord& record) {
  const Hop& hop = context_.scenario.flows[record.flow].path[record.hop];
  Link& link = links_[hop.link];
  record.leaf = hop.leaf != kNoClass ? hop.leaf : link.classify(record.frame);
  if (std::optional<net::FlowKey>& key = record.frame.key) {
    const net::ClassifierSpec& rules = context_.scenario.links[hop.link].egress.classifier;
    key->dscp = rules.dscp_of(record.leaf).value_or(key->dscp);
  }
  return link;
}

}  // namespace fairway::sim
