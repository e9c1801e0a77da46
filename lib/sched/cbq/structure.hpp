#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched::cbq {

/// A class as the paper's link-sharing structure has it.
///
/// An isolated class has no parent, and its rate is taken off the allocations and ceilings above
/// it, so that nobody can borrow what it leaves unused.
struct Member {
  ClassId parent = kNoClass;
  /// Zero if it has none. The root has none, and lends whatever its ceiling allows.
  Rate allocation;
  /// Zero if isolated classes take it all.
  std::optional<Rate> ceiling;
  bool borrows = false;
  /// Counted from 0 for a leaf, where the paper counts from 1.
  std::uint32_t level = 0;
  std::uint32_t leaves = 0;
  /// Of the leaves at or below it: bit 0 for priority 1.
  std::uint8_t priorities = 0;
  /// Its share, split among those priorities as its children's are. When all are busy, the excess
  /// then goes by the leaves' allocations, as in the paper's one round-robin over all leaves.
  std::array<Rate, kLowestPriority> weights{};
  /// It is exempt, or has a descendant that is.
  bool holds_exempt = false;
};

/// By `ClassId`, with the root last.
std::vector<Member> structure_of(const EgressSpec& egress);

/// The leaves that have no allocation and nobody to borrow from.
std::vector<ClassId> stranded_leaves(const EgressSpec& egress);

}  // namespace fairway::sched::cbq
