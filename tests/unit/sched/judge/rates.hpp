#pragma once

#include <cstddef>
#include <vector>

#include "sched/judge/judge.hpp"

namespace fairway::sched::testing {

/// What a class must be sent over some time, in bytes.
struct Due {
  ClassId id = 0;
  double ideal = 0;
  /// Whether more is wrong too.
  bool exact = true;
  /// The error allowed beyond 2%.
  double slack = 0;
  /// How many more bytes it may get.
  double gain = 0;
};

/// By `ClassId`: the bytes that each class and those below it finished sending in (from, to].
std::vector<double> service_between(const Link& link, Time from, Time to);

/// Whether a test's bounds say much: a bound as large as the ideal passes a starved leaf.
class Strictness {
 public:
  void note(const ClassSpec& spec, double ideal, double bound);

  /// Most of the leaves that were due anything would have failed with half of it.
  [[nodiscard]] Verdict holds_most_leaves() const;

 private:
  std::size_t leaves_ = 0;
  std::size_t held_ = 0;
};

/// `service` is by `ClassId`.
Verdict gives(const EgressSpec& egress, const std::vector<Due>& dues,
              const std::vector<double>& service, Strictness& strictness);

}  // namespace fairway::sched::testing
