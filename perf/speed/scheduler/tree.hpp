#pragma once

#include <cstdint>

#include "sched/spec.hpp"

namespace fairway::perf {

/// The links into a router in the core, for `ames` and `regulated`.
inline constexpr PortId kInputs = 4;

/// A 10 Gbit/s link with `leaves` leaves, `levels` deep. The leaves have four rates, which add up
/// to half the link; each has a ceiling, and one in eight a delay.
sched::EgressSpec make_tree(sched::Discipline discipline, std::uint32_t leaves, unsigned levels);

}  // namespace fairway::perf
