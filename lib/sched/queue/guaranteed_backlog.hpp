#pragma once

#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched {

/// What a leaf can have queued while it keeps to its guarantee.
struct GuaranteedBacklog {
  /// Its `burst`, its curve's, or one full frame. Zero without a guarantee.
  Bytes burst;
  /// Whether the configuration states that burst.
  bool stated = false;
  /// What arrives at its rate while the discipline keeps it waiting.
  Bytes waiting;
  /// Under `cbq` that is with all leaves busy, and this is the part for each one that is.
  float waiting_per_busy_leaf = 0;
};

/// For a leaf under `hfsc`, or whose discipline may keep it waiting for `wait` bytes on the link.
GuaranteedBacklog guaranteed_backlog(const EgressSpec& link, const ClassSpec& leaf,
                                     std::optional<double> wait = {});

/// By `ClassId`, for the disciplines that give each leaf a queue.
std::vector<GuaranteedBacklog> guaranteed_backlogs(const EgressSpec& egress);

}  // namespace fairway::sched
