#pragma once

#include <functional>
#include <string>
#include <vector>

#include "sim/scenario/scenario.hpp"

namespace fairway::sim {

/// The scenario as one variant and one value of the sweep make it.
struct Case {
  /// Each is empty if the file has none.
  std::string variant;
  std::string value;
  Scenario scenario;
};

/// All that one scenario file asks for.
struct Study {
  std::string path;
  std::string title;
  std::string description;
  std::string sweep_key;
  /// For each variant, each value.
  std::vector<Case> cases;
  /// Those that hold for every case, ready to print.
  std::vector<std::string> warnings;
};

/// What one pass over a file of packets found.
struct TraceSummary {
  std::uint16_t longest_frame = 0;
  /// `kNever` if it holds no packet.
  Time first_arrival = kNever;
};

struct StudyOptions {
  /// Reads a flow's file. Throws an `InputError` for what is wrong inside it.
  std::function<TraceSummary(const FlowSpec&)> survey;
  /// Disciplines that take the place of the file's variants.
  std::vector<std::string> compare;
};

/// Throws an `InputError` that lists what is wrong. Flows' files are looked for beside `path`.
Study read_study(const std::string& text, const std::string& path, const StudyOptions& options);

}  // namespace fairway::sim
