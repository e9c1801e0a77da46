#pragma once

#include <optional>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::config {

/// By `ClassId`: the longest that a leaf's burst, or else one full frame, takes to leave while the
/// leaf keeps to its rate. Absent where the discipline promises none.
std::vector<std::optional<Time>> delay_bounds(const sched::EgressSpec& egress);

}  // namespace fairway::config
