#pragma once

// The two ways in which a leaf's only packet passes link sharing's queues.

#include "core/branchless.hpp"
#include "sched/hfsc/link_sharing.hpp"

namespace fairway::sched::hfsc {

/// The shortcut *unopposed*: a packet moves no virtual time.
///
/// When: there is no candidate, its leaf has just woken, and no ceiling is in its way. Why it is
/// safe: virtual times only order classes that are backlogged together.
inline bool LinkSharing::unopposed(ClassId leaf) const noexcept {
  const Ancestry& first = ancestries_[flags_[leaf].group];
  int held = static_cast<int>(flags_[leaf].state != SharingState::deferred) |
             static_cast<int>(flags_[leaf].has(kTwoPieceUpperLimit)) |
             static_cast<int>(first.two_piece_ceiling) |
             static_cast<int>(ceilings_.straight_exceeded(leaf, horizon_));
  for (std::uint32_t group = first.limited; group != 0; group = limited_above(group)) {
    held |= static_cast<int>(!groups_[group].queue.empty()) |
            static_cast<int>(ceilings_.straight_exceeded(ancestries_[group].parent, horizon_));
  }
  return held == 0;
}

/// Counts the last packet of such a leaf. It took nobody's turn, so only the ceilings count it.
inline void LinkSharing::served_unopposed(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
  flags_[leaf].state = SharingState::out;
  if (flags_[leaf].has(kUpperLimit)) {
    ceilings_.charge_from(leaf, bytes, now);
  }
  for (std::uint32_t group = ancestries_[flags_[leaf].group].limited; group != 0;
       group = limited_above(group)) {
    ceilings_.charge_from(ancestries_[group].parent, bytes, now);
  }
}

/// The shortcut *within share*: a packet is counted at every level, and enters no queue. On a
/// full link that is most packets of the classes that want less than their share.
///
/// When: its leaf has just woken, no ceiling is in its way, and no class on its way is ahead of
/// its siblings by more than its `Ancestry::slack`. Why it is safe: the leaf would be first among
/// its siblings anyway, and its ancestors repay the lead in their next turns.
inline bool LinkSharing::within_share(ClassId leaf) noexcept {
  // An inner rate goes before any share or priority.
  if (inner_rates_.any() && inner_rates_.first_due(horizon_) != kNoClass) [[unlikely]] {
    return false;
  }
  const ClassFlags flags = flags_[leaf];
  // Without branches, since each answer is as good as random.
  const auto is_ahead = [&](ClassId id, const BucketQueues::Queue& siblings, std::int64_t slack) {
    const auto lead = static_cast<std::int64_t>(clocks_[id].virtual_time - siblings.floor());
    return static_cast<int>(lead >= slack) & static_cast<int>(!siblings.empty());
  };
  const Ancestry* above = &ancestries_[flags.group];
  const BucketQueues::Queue& siblings = groups_[flags.group].queue;
  int held = static_cast<int>(flags.state != SharingState::deferred) |
             static_cast<int>(above->two_piece) | static_cast<int>(at_ceiling(leaf)) |
             is_ahead(leaf, siblings, static_cast<std::int64_t>(2 * siblings.width()));
  for (; above->parent != kNoClass; above = &ancestries_[above->group]) {
    BucketQueues::Queue& queue = groups_[above->group].queue;
    const bool is_band = above->parent >= first_band_ && !queue.empty();
    held |=
        is_ahead(above->parent, queue,
                 is_band ? static_cast<std::int64_t>(order_.front(queue).key + 1) : above->slack) |
        static_cast<int>(clocks_[above->parent].upper_limit.time() >= horizon_);
  }
  return held == 0;
}

/// Counts the last packet of such a leaf. Its ancestors keep their places until `first_of` meets
/// them.
inline void LinkSharing::served_within_share(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
  const auto count = [&](ClassId id, const BucketQueues::Queue& siblings, bool active) {
    Clocks& clocks = clocks_[id];
    const auto lag = static_cast<std::int64_t>(siblings.floor() - clocks.virtual_time);
    const std::uint64_t step =
        pick<std::int64_t>(!active & (lag > 0), lag, 0) + clocks.virtual_time_per_byte * bytes;
    clocks.virtual_time += pick<std::uint64_t>(siblings.empty(), 0, step);
  };
  flags_[leaf].state = SharingState::out;
  const std::uint32_t first = flags_[leaf].group;
  if (flags_[leaf].has(kTwoPieceLinkShare)) [[unlikely]] {
    curves_.update_vc(leaf, groups_[first].queue.floor());
    curves_.charge(leaf, groups_[first].queue.empty() ? 0 : bytes);
  } else {
    count(leaf, groups_[first].queue, false);
  }
  ceilings_.charge_from(leaf, bytes, now);
  int may_throttle = 0;
  for (std::uint32_t group = first; ancestries_[group].parent != kNoClass;) {
    const Ancestry& above = ancestries_[group];
    const bool active = !groups_[group].queue.empty();
    count(above.parent, groups_[above.group].queue, active);
    if (above.limited == group) {
      ceilings_.charge_from(above.parent, bytes, Time(pick<Time::rep>(active, 0, now.count())));
      may_throttle |= static_cast<int>(active) &
                      static_cast<int>(clocks_[above.parent].upper_limit.time() >= horizon_);
    }
    group = above.group;
  }
  if (may_throttle != 0) [[unlikely]] {
    charge_above(&groups_[first], 0, false, now);
  }
}

}  // namespace fairway::sched::hfsc
