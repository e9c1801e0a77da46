#pragma once

#include "control/top/query.hpp"
#include "control/top/sample.hpp"

namespace fairway::control::top {

/// The rows of a sample that a query leaves unfolded and unfiltered, in its order.
struct View {
  /// Without a depth, levels are opened while all their rows are no more than these.
  static constexpr std::size_t kShortList = 200;

  View(const Sample& sample, const Query& query);

  std::uint32_t depth = 0;
  /// Places in `Sample::rows`.
  std::vector<std::uint32_t> order;
  /// By row: whether its children are shown.
  std::vector<bool> open;
  /// The part of `order` that was asked for.
  std::size_t first = 0;
  std::size_t end = 0;
  /// The place in `order` of the row to follow.
  std::optional<std::size_t> followed;
};

/// Absent if no packet was sent.
std::optional<Time> mean_delay(const dataplane::Delays& delays);
/// The least bound of a bucket that 99% of the packets kept. Absent if there is none.
std::optional<Time> p99_bound(const dataplane::Delays& delays);

}  // namespace fairway::control::top
