#pragma once

#include <string>
#include <vector>

#include "core/text.hpp"
#include "sim/report/outcome.hpp"

namespace fairway::sim {

/// A table of the summary, for the terminal and the page alike.
struct SummaryTable {
  std::string title;
  std::vector<Table::Column> columns;
  /// A class's name is indented by two spaces a level.
  std::vector<std::vector<std::string>> rows{};
};

/// For each window: a sheet for each link, and one for the flows. Cases lie side by side as rows.
/// A sweep has only the links' totals and its `subjects`.
std::vector<SummaryTable> sheets_of(const Outcome& outcome);

/// What a sweep follows: the groups of flows, or without any, the flows.
struct Subject {
  const std::string& name;
  const Measure& measure;
};
std::vector<Subject> subjects_of(const Scenario& scenario, const WindowResults& results);

/// Whether all cases have the same links, classes and flows, so that they can be set side by side.
bool cases_alike(const Study& study);

/// "20 s, seed 1".
std::string conditions_of(const Study& study);
/// Its variant and its value; empty for the only case.
std::string label_of(const Case& one);
std::string rate_text(double bits_per_second);
std::string loss_text(const Measure& measure);

}  // namespace fairway::sim
