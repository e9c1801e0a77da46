#pragma once

// Admissible trees for whole scenarios. Each has only what its discipline reads from a file.

#include "sched/trees.hpp"

namespace fairway::sched::testing {

/// The first classes of the large trees.
inline constexpr ClassId kVoiceClasses = 4;

/// Up to five levels, in which rates, shares, ceilings and priorities have little to do with each
/// other.
Tree small_tree(Random& random, Discipline discipline);

/// So many light siblings, beside two heavy classes whose ceilings are just above their parts.
Tree wide_tree(Random& random, Discipline discipline, std::size_t siblings, bool equal_shares);

/// Sites of 25 access points of 40 subscribers, with ceilings at every level, and a few voice
/// classes. The subscribers' guarantees are as 1:2:3:4, and add up to a quarter of the link.
Tree provider_tree(Random& random, Discipline discipline, std::size_t sites);

/// What an operator might reload: other kinds of queue and other shares, with the same guarantees.
Tree edited(Random& random, Tree tree);

}  // namespace fairway::sched::testing
