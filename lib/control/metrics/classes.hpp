#pragma once

#include <unordered_map>

#include "control/metrics/family.hpp"
#include "control/metrics/selection.hpp"
#include "control/report.hpp"

namespace fairway::control::metrics {

/// The series of the shaped ports and their classes, with what carries them across reloads.
class ClassMetrics {
 public:
  /// Without `max_classes`, so many of a port's classes have the detailed series.
  static constexpr std::uint32_t kDetailedByDefault = 1000;

  void collect(const RouterView& subject, std::vector<Family>& all);

 private:
  struct Port {
    /// The port's total, which does not fall when a class is removed.
    std::uint64_t count_missed(const std::vector<sched::ClassSpec>& classes,
                               const std::vector<sched::LeafCounters>& counters);

    Selection selection;
    std::uint64_t missed = 0;
    /// At the last scrape, for the leaves that had missed any.
    std::unordered_map<std::string, std::uint64_t> missed_by_leaf;
  };

  std::array<Port, kMaxPorts> ports_;
};

}  // namespace fairway::control::metrics
