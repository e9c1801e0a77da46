#pragma once

#include "sim/report/outcome.hpp"
#include "sim/report/svg.hpp"

namespace fairway::sim {

/// The most curves in a chart, and the most flows, groups or links that get charts of their own.
inline constexpr std::size_t kMostCurves = 12;

struct ChartSet {
  std::string heading;
  std::vector<Chart> charts{};
};

/// For a sweep, its curves; otherwise rates over time and the distributions of delay.
/// The results need their series.
std::vector<ChartSet> charts_of(const Outcome& outcome);

}  // namespace fairway::sim
