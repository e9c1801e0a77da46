#pragma once

#include <vector>

#include "sim/measure/results.hpp"

namespace fairway::sim {

/// The regulation paper's Theorem 6, worked out centrally from what each flow offered during the
/// window: its throughput in bit/s, without overhead. Empty unless every flow crosses regulated
/// links only, in known classes, and none starts or stops within the window.
std::vector<double> theorem_6(const Scenario& scenario, const WindowResults& window);

}  // namespace fairway::sim
