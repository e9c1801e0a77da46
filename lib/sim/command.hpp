#pragma once

#include <string>
#include <vector>

namespace fairway::sim {

/// The arguments of `fairway sim`. An empty text is an option that was not given.
struct Request {
  /// Scenario files, and folders of them.
  std::vector<std::string> paths;
  /// Disciplines, with commas between them.
  std::string compare;
  std::string trace;
  std::string report;
  std::string pictures;
  bool json = false;
};

/// Reads every scenario, runs them all, and prints and writes what was asked for.
void run_command(const Request& request);

}  // namespace fairway::sim
