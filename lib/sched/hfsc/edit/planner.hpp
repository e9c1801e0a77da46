#pragma once

#include <memory>

#include "sched/hfsc/edit/group_planner.hpp"
#include "sched/hfsc/subtree.hpp"

namespace fairway::sched::hfsc {

/// Works out what a changed tree asks of a running scheduler, at a cost that follows the change.
///
/// It keeps its own account of the scheduler's tables, and never reads them while packets flow.
/// What a scheduler derives from the whole tree, such as its tick, only ever becomes stricter in an
/// edit. Where that is not enough, there is no plan, and a new scheduler has to be built.
class Planner {
 public:
  Planner(const EgressSpec& egress, const Families& families, const Criteria& criteria);

  std::unique_ptr<Edit> plan(const ClassTree& tree);
  /// Without this, there is no further plan: its account is no longer the scheduler's.
  void note_applied() noexcept { ahead_ = false; }

 private:
  struct Class {
    Subtree below;
    StorageTotals::Part storage;
    std::uint32_t group = 0;
    std::uint32_t children = 0;
    std::uint32_t two_piece = 0;
    std::uint32_t queue_place = 0;
    ClassId rated_above = kNoClass;
    /// Its best rate as the scheduler was built, in bit/s.
    float first_alone = 0;
    /// Of an inner class: `InnerRates` sees to its rate.
    bool enforced = false;
    /// It has changed, and is yet to be counted in its group again.
    bool rejoins = false;
    /// The edit that last had a step for it.
    std::uint32_t planned_in = 0;
  };
  /// What a class gets from its ancestors.
  struct Above {
    Rate alone;
    Rate covering;
    ClassId rated = kNoClass;
  };

  void plan_steps();
  void count(ClassId id, const ClassSpec& spec, int sign);
  void add_up(const std::vector<ClassId>& changed);
  void plan_removals(const std::vector<ClassId>& changed);
  [[nodiscard]] Above above(ClassId id) const;
  [[nodiscard]] static Above passed_on(ClassId id, const ClassSpec& spec, Above above);
  void visit(ClassId id, Above above, bool all_below);
  std::optional<Placement> placement_of(ClassId id, Above above);
  void place_queue(Class& entry, const ClassSpec* was, const ClassSpec* spec);
  ClassStep step_of(ClassId id, Above above, Placement* placement);
  LeafQueues::Limits limits_of(Class& entry, const ClassSpec& leaf, Above above);

  GroupPlanner groups_;
  ByClass<Class> classes_;
  ClassId ids_;
  LinkLoad load_;
  StorageTotals storage_;
  LeafPlanner leaf_planner_;
  Places two_piece_places_;
  Places flow_places_;
  Places red_places_;
  /// What the scheduler was built for.
  unsigned tick_shift_;
  unsigned deadline_shift_;
  std::uint32_t most_packets_;
  std::uint64_t flow_table_size_;
  bool has_inner_rates_;

  Rate fastest_;
  std::uint32_t packets_;
  /// Summed over the `fq_codel` leaves.
  std::uint64_t flows_ = 0;
  std::size_t unenforced_rates_ = 0;
  std::size_t enforced_rates_ = 0;
  /// When all allowances were last worked out.
  Time round_;
  std::uint32_t edits_ = 0;
  bool ahead_ = false;

  /// During `plan`.
  const ClassTree* tree_ = nullptr;
  std::unique_ptr<Steps> steps_;
};

}  // namespace fairway::sched::hfsc
