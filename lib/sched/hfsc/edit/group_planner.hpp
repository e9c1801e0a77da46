#pragma once

#include <map>
#include <vector>

#include "sched/edit/class_tree.hpp"
#include "sched/hfsc/criteria.hpp"
#include "sched/hfsc/edit/places.hpp"
#include "sched/hfsc/edit/steps.hpp"

namespace fairway::sched::hfsc {

/// The planner's part that knows link sharing's groups: who competes where, in which unit of
/// virtual time, and how large each group's queue is. Each call may throw `Outgrown`.
class GroupPlanner {
 public:
  GroupPlanner(const EgressSpec& egress, const Families& families, const Criteria& criteria);

  void begin();
  /// For a new inner class. Returns the group below it.
  std::uint32_t add_family(ClassId parent, const ClassTree& tree);
  /// The group below `family` in which `spec` competes. It adds a band if that is needed.
  std::uint32_t group_for(std::uint32_t family, const ClassSpec& spec, Steps& steps);
  /// A class whose share changes leaves and joins again, and `stays` if the group is the same.
  void join(std::uint32_t place, Rate share, bool stays);
  void leave(std::uint32_t group);
  void remove_family(std::uint32_t family, Steps& steps);
  /// Has the family's bands look at their ancestors again.
  void renew_bands(std::uint32_t family, Steps& steps) const;
  /// Lists the groups that are new or have outgrown their queues.
  void finish(Steps& steps);

  [[nodiscard]] Uint128 unit(std::uint32_t group) const { return groups_[group].unit; }

 private:
  struct Group {
    ClassId parent = kNoClass;
    /// Zero until it has a member.
    Uint128 unit = 0;
    std::int64_t cheapest = INT64_MAX;
    std::int64_t dearest = 1;
    std::uint32_t members = 0;
    /// Those that have left in this edit are still in the queue while the new ones join.
    std::uint32_t leaving = 0;
    /// Without buckets until it has a queue.
    Ring ring;
    /// Of its members, unless those are bands.
    std::uint8_t priority = kDefaultPriority;
    bool has_bands = false;
    bool listed = false;
  };
  struct Band {
    ClassId id;
    std::uint32_t group;
  };
  using Bands = std::map<std::pair<std::uint32_t, std::uint8_t>, Band>;

  std::uint32_t add_group(ClassId parent);
  void list(std::uint32_t group);
  [[nodiscard]] std::pair<Bands::const_iterator, Bands::const_iterator> bands_of(
      std::uint32_t family) const;

  Bytes full_frame_;
  std::vector<Group> groups_;
  /// By family and priority.
  Bands bands_;
  Places group_places_;
  Places band_ids_;
  BucketQueues::Room room_;
  /// Those that have changed in this edit.
  std::vector<std::uint32_t> listed_;
};

}  // namespace fairway::sched::hfsc
