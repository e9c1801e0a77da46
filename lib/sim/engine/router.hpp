#pragma once

#include <deque>

#include "sim/engine/link.hpp"

namespace fairway::sim {

/// A node. It takes no time: it gives each packet a class on the next link of its flow's path.
class Router {
 public:
  /// `links` are the whole scenario's.
  Router(RunContext& context, std::deque<Link>& links) : context_(context), links_(links) {}

  /// A packet of a flow whose edge this is.
  void enter(std::uint32_t flow, const Frame& frame, Time now);
  /// The same, only if there is room for it.
  bool offer(std::uint32_t flow, const Frame& frame, WaitingSender& feeder, Time now);
  void invite(std::uint32_t flow, WaitingSender& feeder, Time now);

  /// A packet from the link that `record.link` names.
  void receive(PacketRecord& record, Time now);

 private:
  PacketRecord& admit(std::uint32_t flow, const Frame& frame, Time now);
  Link& route(PacketRecord& record);

  RunContext& context_;
  std::deque<Link>& links_;
};

}  // namespace fairway::sim
