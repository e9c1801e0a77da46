// What `LinkSharing` does when the tree changes under it.

#include "sched/hfsc/edit/steps.hpp"
#include "sched/hfsc/link_sharing.hpp"

namespace fairway::sched::hfsc {

std::uint32_t LinkSharing::set_group(const GroupStep& step) noexcept {
  curves_.set_dearest(step.group, step.dearest_per_byte);
  if (step.ring.buckets == 0) {
    return 0;
  }
  Group& group = groups_[step.group];
  BucketQueues::Queue queue =
      order_.make_queue(step.ring.shift, step.ring.buckets, step.ring.members, group.queue.floor());
  while (!group.queue.empty()) {
    const ClassId id = order_.front(group.queue).id;
    order_.erase(group.queue, id);
    order_.insert(queue, id, clocks_[id].virtual_time);
  }
  group = {queue, step.parent};
  return queue.size();
}

// A class that stays in its group keeps its lead or lag, and what it owes its ceiling.
void LinkSharing::place(ClassId id, const Placement& placement, bool backlogged,
                        Time now) noexcept {
  ClassFlags& flags = flags_[id];
  const bool was_out = flags.state == SharingState::out;
  const std::uint32_t old_group = flags.group;
  withdraw(id);
  flags.traits = placement.traits;
  flags.two_piece = placement.two_piece;
  flags.group = placement.group;
  children_[id] = placement.children;
  Group& group = groups_[placement.group];
  if (placement.spec == nullptr) {
    curves_.fix_in_order(id, placement.priority);
  } else {
    inner_rates_.place(id, placement.spec->rate, placement.rated_above, now);
  }
  if (placement.new_share || placement.new_group) {
    curves_.set_curve(id, placement.share, group.queue.floor(), !placement.new_group);
  }
  if (placement.new_ceiling) {
    ceilings_.set_curve(id, placement.spec->upper_limit, now);
  }
  if (flags.has(kInner) ? !groups_[placement.children].queue.empty()
                        : backlogged && flags.has(kLinkShare)) {
    if (was_out || placement.new_group || placement.new_share || placement.new_ceiling) {
      restart(id, now);
    }
    curves_.limit_lag(id, group.queue.floor());
    file(id, group, over_ceiling(id));
  }
  settle_above(old_group, now);
  settle_above(placement.group, now);
}

void LinkSharing::remove(ClassId id, Time now) noexcept {
  withdraw(id);
  settle_above(flags_[id].group, now);
  if (flags_[id].has(kInner)) {
    inner_rates_.forget(id);
    groups_[children_[id]] = {};
  }
  flags_[id] = {};
  clocks_[id] = {};
}

void LinkSharing::withdraw(ClassId id) noexcept {
  if (flags_[id].state == SharingState::queued) {
    order_.erase(groups_[flags_[id].group].queue, id);
  } else if (flags_[id].state == SharingState::throttled) {
    order_.erase(throttled_, id);
  }
  flags_[id].state = SharingState::out;
}

/// An inner class has work exactly while its children's queue is not empty.
void LinkSharing::settle_above(std::uint32_t group, Time now) noexcept {
  for (ClassId id = groups_[group].parent; id != kNoClass; id = groups_[group].parent) {
    const bool has_work = !groups_[group].queue.empty();
    if (has_work == (flags_[id].state != SharingState::out)) {
      return;
    }
    group = flags_[id].group;
    if (has_work) {
      restart(id, now);
      file(id, groups_[group], over_ceiling(id));
    } else {
      withdraw(id);
    }
  }
}

}  // namespace fairway::sched::hfsc
