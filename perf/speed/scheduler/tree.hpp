#pragma once

#include <cstdint>

#include "sched/spec.hpp"

namespace fairway::perf {

/// The links into a router in the core, for `ames` and `regulated`.
inline constexpr PortId kInputs = 4;

/// A 10 Gbit/s link with `leaves` leaves, `levels` deep. The leaves have four rates, which add up
/// to half the link; each has a ceiling, and one in eight a delay.
sched::EgressSpec make_tree(sched::Discipline discipline, std::uint32_t leaves, unsigned levels);

/// Gives each leaf a ceiling that binds where `hot` of them get all the traffic, and a short queue.
void bind_ceilings(sched::EgressSpec& egress, std::uint32_t hot);

inline constexpr std::uint32_t kVoiceClasses = 4;

/// The tree of perf/helpers/provider.py on the same link, with short queues. The voice classes are
/// its first leaves.
sched::EgressSpec make_provider_tree(sched::Discipline discipline, std::uint32_t subscribers,
                                     sched::QueueKind queue);

}  // namespace fairway::perf
