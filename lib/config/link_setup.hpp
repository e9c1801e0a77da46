#pragma once

#include <optional>

#include "protocol/link_meter.hpp"
#include "sched/scheduler.hpp"

namespace fairway::config {

/// What the protocol agent needs of a link. Absent unless its discipline is `ames` or `regulated`.
inline std::optional<protocol::LinkSetup> link_setup(const sched::EgressSpec& egress,
                                                     ClassId default_leaf,
                                                     sched::Scheduler& scheduler) {
  if (egress.regime() == Regime::none) {
    return std::nullopt;
  }
  protocol::LinkSetup setup{egress.regime(), egress.rate, scheduler.peering_state(), {}};
  setup.measuring_time = egress.measuring_time();
  if (egress.regime() == Regime::ames) {
    // A paced share must have had its effect before it is moved again. The path is not known here,
    // so the round trip over four of the longest links in sight stands in.
    for (const sched::InputLink& input : egress.inputs) {
      setup.measuring_time = std::max(setup.measuring_time, 8 * input.latency);
    }
    setup.measuring_time = std::max(setup.measuring_time, 8 * egress.latency);
  }
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    if (const sched::ClassSpec& spec = egress.classes[id]; spec.leaf) {
      setup.default_class = id == default_leaf ? setup.classes.size() : setup.default_class;
      setup.classes.push_back({id, class_code(spec.name), spec.rate});
    }
  }
  return setup;
}

}  // namespace fairway::config
