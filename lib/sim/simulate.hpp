#pragma once

#include <functional>
#include <iosfwd>

#include "sim/measure/results.hpp"
#include "sim/scenario/scenario.hpp"

namespace fairway::sim {

struct RunOptions {
  /// Gets a row for each packet at each link, under the first seed.
  std::ostream* trace = nullptr;
  /// Whether to fill in `Results::series`.
  bool series = false;
  /// Is told now and then how much is done, from 0 to 1.
  std::function<void(double)> progress{};
};

/// Runs the scenario once for each of its seeds, each time until every queue has drained.
Results simulate(const Scenario& scenario, const RunOptions& options = {});

}  // namespace fairway::sim
