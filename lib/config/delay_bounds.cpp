#include "config/delay_bounds.hpp"

#include "sched/buffer/plan.hpp"

namespace fairway::config {
namespace {

using sched::ClassSpec;
using sched::EgressSpec;
using Bounds = std::vector<std::optional<Time>>;

Bytes burst_of(const EgressSpec& egress, const ClassSpec& spec) {
  return spec.burst.value_or(egress.full_frame());
}

/// The H-FSC paper's Theorem 2 allows one full frame's time, and the scheduler takes another.
void bound_by_curves(const EgressSpec& egress, Bounds& bounds) {
  for (ClassId id = 0; id < bounds.size(); ++id) {
    if (const ClassSpec& spec = egress.classes[id]; spec.real_time) {
      bounds[id] =
          spec.real_time->time_to_serve(burst_of(egress, spec)) + 2 * egress.full_frame_time();
    }
  }
}

/// The burst at the leaf's part by weight, and three frames at that of each ancestor and the link.
/// A ceiling above the leaf may have been used up by others, so there is no bound below one.
void bound_by_weights(const EgressSpec& egress, Bounds& bounds) {
  const std::vector<sched::RateRange> ranges = sched::rate_ranges(egress);
  Bounds latencies(bounds.size());
  for (ClassId id = 0; id < bounds.size(); ++id) {
    const ClassSpec& spec = egress.classes[id];
    const std::optional<Time> above =
        spec.parent == kNoClass ? 3 * egress.full_frame_time() : latencies[spec.parent];
    if (!above || ranges[id].busy < kMinRate) {
      continue;
    }
    if (!spec.leaf && !spec.ceil) {
      latencies[id] = *above + time_to_send(egress.full_frame() * 3, ranges[id].busy);
    } else if (spec.leaf && spec.rate && spec.rate <= ranges[id].busy) {
      // Its own ceiling may hold the burst back before it even competes.
      bounds[id] = *above + time_to_send(burst_of(egress, spec), ranges[id].busy) +
                   (spec.ceil ? time_to_send(burst_of(egress, spec), *spec.ceil) : Time{});
    }
  }
}

/// A full queue's time to drain, and under `hybrid` its wait among the other queues.
void bound_by_buffer(const EgressSpec& egress, Bounds& bounds) {
  const sched::BufferPlan plan = sched::plan_buffer(egress);
  for (ClassId id = 0; id < bounds.size(); ++id) {
    if (const sched::BufferPlan::Pool& pool = plan.pools[plan.pool_of[id]];
        egress.classes[id].leaf) {
      bounds[id] = pool.owner == kNoClass
                       ? time_to_send(pool.size, pool.rate)
                       : time_to_send(pool.size + egress.full_frame(), pool.rate) +
                             3 * egress.full_frame_time();
    }
  }
}

}  // namespace

Bounds delay_bounds(const EgressSpec& egress) {
  Bounds bounds(egress.classes.size());
  if (egress.discipline == sched::Discipline::hfsc) {
    bound_by_curves(egress, bounds);
  } else if (egress.discipline == sched::Discipline::wfq) {
    bound_by_weights(egress, bounds);
  } else if (egress.buffer_policy != sched::BufferPolicy::none) {
    bound_by_buffer(egress, bounds);
  }
  // Its hosts take turns, so later packets may pass any one for as long as the class is busy.
  for (ClassId id = 0; id < bounds.size(); ++id) {
    bounds[id] = egress.classes[id].per_host ? std::nullopt : bounds[id];
  }
  return bounds;
}

}  // namespace fairway::config
