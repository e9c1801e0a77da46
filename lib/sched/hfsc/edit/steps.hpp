#pragma once

// What the planner hands to the scheduler's thread.

#include <vector>

#include "sched/edit/edit.hpp"
#include "sched/hfsc/link_load.hpp"
#include "sched/hfsc/link_sharing.hpp"
#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched::hfsc {

struct GroupStep {
  std::uint32_t group = 0;
  ClassId parent = kNoClass;
  /// Without buckets if the queue stays.
  Ring ring;
  std::int64_t dearest_per_byte = 0;
};

/// A class's curves, and where it competes.
struct Placement {
  /// Null for a priority band.
  const ClassSpec* spec = nullptr;
  std::uint32_t group = 0;
  std::uint32_t children = 0;
  ClassId rated_above = kNoClass;
  std::uint32_t two_piece = 0;
  /// For `LeafQueues::set_queue`.
  std::uint32_t queue_place = 0;
  VirtualCurves::Scaled share;
  std::uint8_t traits = 0;
  /// Of a band.
  std::uint8_t priority = 0;
  /// What differs from before. For a new class, all does.
  bool new_group = false;
  bool new_guarantee = false;
  bool new_share = false;
  bool new_ceiling = false;
  bool new_queue = false;
};

/// What follows from the link, the ancestors and the classes below, and moves nothing in any queue.
struct ClassStep {
  static constexpr std::uint32_t kStays = ~std::uint32_t{0};

  ClassId id = 0;
  /// Its place in `Steps::placements`.
  std::uint32_t placement = kStays;
  std::uint32_t run = 0;
  std::uint32_t slack = 0;
  /// In virtual time.
  Allowance allowance;
  LeafQueues::Limits limits;
};

struct Steps : Edit {
  Steps(const EgressSpec& its_link, const LinkLoad& its_load) : link(its_link), load(its_load) {}

  /// Without classes.
  const EgressSpec& link;
  const LinkLoad& load;
  bool has_inner_rates = false;
  std::vector<GroupStep> groups;
  /// Parents come first.
  std::vector<ClassStep> steps;
  std::vector<Placement> placements;
  std::vector<ClassId> removed_bands;

  /// How far the scheduler's thread has come.
  bool begun = false;
  std::size_t groups_done = 0;
  std::size_t steps_done = 0;
  std::size_t removals_done = 0;
  /// The next class to remove is out of both criteria, and only its packets are left.
  bool withdrawn = false;
};

}  // namespace fairway::sched::hfsc
