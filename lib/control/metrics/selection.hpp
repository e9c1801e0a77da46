#pragma once

#include <string>
#include <unordered_set>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::control::metrics {

/// Chooses which of a port's classes have series. A class that was chosen keeps its place for as
/// long as it stays, so that no reload breaks its series. Free places go to the upper levels, and
/// within a level to the classes with a delay bound, and then in the file's order.
class Selection {
 public:
  /// By `ClassId`.
  std::vector<bool> choose(const std::vector<sched::ClassSpec>& classes, std::size_t most);

 private:
  std::unordered_set<std::string> chosen_;
};

}  // namespace fairway::control::metrics
