#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace fairway::sched::testing {

struct Churned {
  std::size_t sent = 0;
  std::size_t dropped = 0;
  /// Changes of the tree or the discipline that found a backlog.
  std::size_t changes = 0;
};

/// Takes any bytes as a script of arrivals, polls, pauses of up to a year, and changes of the tree,
/// its queues and the discipline. Throws `std::logic_error` if a scheduler breaks a rule that all
/// must keep.
Churned churn(std::span<const std::uint8_t> script);

}  // namespace fairway::sched::testing
