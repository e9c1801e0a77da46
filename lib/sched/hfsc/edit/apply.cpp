#include "sched/hfsc/edit/apply.hpp"

namespace fairway::sched::hfsc {
namespace {

/// Of one slice, in changed limits. A placement or a purged packet counts for more.
constexpr int kWork = 256;
constexpr int kWorkOfPlacement = 4;
constexpr std::size_t kPrefetchedSteps = 4;

void leave_real_time(ClassId leaf, Criteria& criteria) noexcept {
  if (criteria.classes.flags[leaf].has(kInner) || !criteria.is_guaranteed(leaf) ||
      criteria.queues.empty(leaf)) {
    return;
  }
  if (criteria.is_eligible(leaf)) {
    criteria.real_time.withdraw_due(leaf);
  } else {
    criteria.real_time.stop_waiting(leaf);
  }
}

void join_real_time(ClassId leaf, Criteria& criteria, Time now) noexcept {
  if (criteria.is_eligible(leaf)) {
    criteria.real_time.open_due(now);
    criteria.real_time.make_due(leaf, criteria.deadline(leaf));
  } else {
    criteria.real_time.wait(leaf, criteria.real_time.eligible_time(leaf));
  }
}

void place(ClassId id, const Placement& placement, Criteria& criteria, Time now) noexcept {
  const bool is_leaf = (placement.traits & kInner) == 0;
  const bool backlogged = is_leaf && !criteria.queues.empty(id);
  const bool new_guarantee = is_leaf && placement.new_guarantee;
  if (new_guarantee) {
    leave_real_time(id, criteria);
  }
  criteria.sharing.place(id, placement, backlogged, now);
  if (new_guarantee) {
    criteria.real_time.set_curve(id, placement.spec->real_time, now);
  }
  if (new_guarantee && backlogged && criteria.is_guaranteed(id)) {
    criteria.real_time.update_dc(id, now);
    join_real_time(id, criteria, now);
  }
  if (is_leaf && placement.new_queue) {
    criteria.queues.set_queue(id, placement.spec->queue, placement.queue_place);
  }
}

bool change_some(Steps& all, Criteria& criteria, Time now) noexcept {
  int work = 0;
  for (; all.groups_done < all.groups.size() && work < kWork; ++all.groups_done) {
    work += kWorkOfPlacement + criteria.sharing.set_group(all.groups[all.groups_done]);
  }
  for (; all.steps_done < all.steps.size() && work < kWork; ++all.steps_done, ++work) {
    const ClassId coming =
        all.steps[std::min(all.steps_done + kPrefetchedSteps, all.steps.size() - 1)].id;
    prefetch_line(&criteria.classes.flags[coming]);
    const ClassStep& step = all.steps[all.steps_done];
    criteria.classes.flags[step.id].set_run({step.run});
    criteria.sharing.set_allowance(step.id, step.allowance);
    if (step.placement != ClassStep::kStays) {
      place(step.id, all.placements[step.placement], criteria, now);
      work += kWorkOfPlacement;
    }
    if (criteria.classes.flags[step.id].has(kInner)) {
      criteria.sharing.set_ancestry_below(step.id, step.slack);
    } else {
      criteria.queues.set_limits(step.id, step.limits);
    }
  }
  return all.groups_done == all.groups.size() && all.steps_done == all.steps.size();
}

bool remove_some(Steps& all, Criteria& criteria, Time now) noexcept {
  for (int work = 0; all.removals_done < all.removed.size(); ++all.removals_done) {
    const ClassId id = all.removed[all.removals_done];
    if (!std::exchange(all.withdrawn, true)) {
      leave_real_time(id, criteria);
      criteria.sharing.remove(id, now);
    }
    work += kWorkOfPlacement;
    work += criteria.queues.purge(id, std::max(kWork - work, 0));
    if (work >= kWork) {
      return false;
    }
    all.withdrawn = false;
  }
  for (const ClassId band : all.removed_bands) {
    criteria.sharing.remove(band, now);
  }
  return true;
}

}  // namespace

bool apply_some(Steps& steps, Criteria& criteria, Time now) noexcept {
  return steps.removing ? remove_some(steps, criteria, now) : change_some(steps, criteria, now);
}

}  // namespace fairway::sched::hfsc
