#include "sched/cbq/link_sharing.hpp"

#include <algorithm>
#include <bit>

namespace fairway::sched::cbq {

/// Under the alternate guideline, an inner class is underlimit once it has this much in hand.
constexpr std::uint32_t kUnderlimitFrames = 2;

[[gnu::always_inline]] inline void LinkSharing::set_unsatisfied(ClassState& state,
                                                                Priorities wanted) noexcept {
  for (unsigned changed = state.unsatisfied ^ wanted; changed != 0; changed &= changed - 1) {
    const unsigned bit = changed & -changed;
    const Rounds::SeatId seat = state.lender_seat(std::countr_zero(changed));
    const bool flips = (wanted & bit) != 0 ? rounds_.join(seat) : rounds_.leave(seat, false);
    levels_[rounds_[seat].level].unsatisfied ^= flips ? bit : 0;
  }
  state.unsatisfied = wanted;
}

inline void LinkSharing::wake(ClassId id, Time now) noexcept {
  meters_[id].estimator.wake(now, Estimator::kUpperBoundFrames * frame_);
}

/// A class without demand saves up two frames at most.
inline void LinkSharing::forfeit_ceiling(ClassId id, Time now) noexcept {
  RateClock& ceiling = meters_[id].ceiling;
  ceiling.idle_until(now - 2 * ceiling.time_for(frame_));
}

/// Returns whether the parent's demand has changed.
[[gnu::always_inline]] inline bool LinkSharing::set_borrowing(ClassState& state, Priorities wanted,
                                                              bool held, Time now) noexcept {
  unsigned flipped = 0;
  for (unsigned changed = state.borrowing ^ wanted; changed != 0; changed &= changed - 1) {
    const unsigned bit = changed & -changed;
    const Rounds::SeatId seat = state.borrower_seat(std::countr_zero(changed));
    flipped |= ((wanted & bit) != 0 ? rounds_.join(seat) : rounds_.leave(seat, held)) ? bit : 0;
  }
  state.borrowing = wanted;
  if (flipped == 0) {
    return false;
  }
  ClassState& parent = states_[state.parent];
  if (parent.demand == 0) {
    wake(state.parent, now);
    forfeit_ceiling(state.parent, now);
  }
  parent.demand ^= flipped;
  return true;
}

[[gnu::always_inline]] inline void LinkSharing::set_timer(ClassId id, Time when) noexcept {
  ClassState& state = states_[id];
  if (when == state.timer || (when > state.timer && when != kNever)) {
    return;
  }
  if (state.timer != kNever) {
    timers_.erase(wheel_, id);
  }
  state.timer = when;
  if (when != kNever) {
    timers_.insert(wheel_, id, when.count());
  }
}

/// Seats a class as its demand and its meters say. Returns whether its parent needs the same.
/// Demand that a ceiling holds back leaves nobody unsatisfied, since nobody could serve it.
/// With `backlogged`, a leaf at or below it has packets, so only a ceiling can unseat it.
[[gnu::always_inline]] inline bool LinkSharing::refile(ClassId id, bool backlogged,
                                                       Time now) noexcept {
  ClassState& state = states_[id];
  const Meters& meters = meters_[id];
  const bool capped = state.limited && meters.ceiling.time() >= horizon_;
  Time ready = state.allocated ? meters.estimator.time_to_send() : state.exempt ? now : kNever;
  if (state.hesitates && state.allocated && (state.unsatisfied == 0 || ready >= horizon_))
      [[unlikely]] {
    ready += meters.estimator.time_for(kUnderlimitFrames * frame_);
  }
  const Priorities demand = capped ? 0 : state.demand;
  const Time change = capped ? meters.ceiling.time() : ready;
  set_timer(id, state.demand != 0 && change >= horizon_ ? change : kNever);
  set_unsatisfied(state, ready < horizon_ ? demand : 0);
  // An unsatisfied leaf has no need to borrow, and most are empty before they have.
  if (state.leaf && state.unsatisfied != 0) {
    return false;
  }
  return set_borrowing(state, state.borrows ? demand : 0, backlogged, now);
}

void LinkSharing::refile_upwards(ClassId id, Time now) noexcept {
  while (refile(id, true, now)) {
    id = states_[id].parent;
  }
}

void LinkSharing::release(Time now) noexcept {
  horizon_ = Time((now.count() | (wheel_.width() - 1)) + 1);
  timers_.take_before(wheel_, horizon_.count(), [&](ClassId id) {
    states_[id].timer = kNever;
    refile_upwards(id, now);
  });
}

inline void LinkSharing::advance(Time now) noexcept {
  if (now >= horizon_) [[unlikely]] {
    release(now);
  }
}

void LinkSharing::activate(ClassId leaf, Time now) noexcept {
  advance(now);
  states_[leaf].demand = 1U << (leaf - states_[leaf].seats);
  wake(leaf, now);
  meters_[leaf].ceiling.idle_until(now);
  rounds_.forfeit(2 * leaf);
  if (refile(leaf, true, now)) {
    refile_upwards(states_[leaf].parent, now);
  }
}

/// The level whose unsatisfied classes lend next, or null if there are none.
inline const LinkSharing::Level* LinkSharing::lending_level() noexcept {
  // Formal: nobody borrows from above the lowest level that has an unsatisfied class.
  // The approximations: the first priority with a lender in reach goes, at whatever level.
  const bool formal = guideline_ == Guideline::formal || guideline_ == Guideline::alternate;
  const Level* best = nullptr;
  for (std::uint32_t index = 0; index < levels_.size(); ++index) {
    const Level& level = levels_[index];
    if (level.unsatisfied == 0) {
      continue;
    }
    if (formal) {
      return &level;
    }
    if (index > top_level_) {
      if (best != nullptr) {
        break;
      }
      top_level_ = levels_.size() - 1;  // The class that lowered it can no longer send.
    }
    if (best == nullptr ||
        std::countr_zero(level.unsatisfied) < std::countr_zero(best->unsatisfied)) {
      best = &level;
    }
  }
  return best;
}

/// Sets the lender aside if an ancestor is too far past its ceiling. The leeway covers a frame from
/// each leaf, so only bursts and exempt classes come to this.
bool LinkSharing::defer_to_ceilings(ClassId lender) noexcept {
  Time until{};
  for (ClassId id = states_[lender].parent; id != kNoClass; id = states_[id].parent) {
    until =
        std::max(until, states_[id].limited ? meters_[id].ceiling.time() - leeways_[id] : until);
  }
  if (until < horizon_) {
    return false;
  }
  set_unsatisfied(states_[lender], 0);
  set_timer(lender, until);
  return true;
}

bool LinkSharing::select(Choice& choice, Time now) noexcept {
  advance(now);
  Rounds::SeatId seat = 0;
  unsigned priority = 0;
  for (;;) {
    if (const Level* const level = lending_level()) {
      priority = std::countr_zero(level->unsatisfied);
      seat = rounds_.turn(level->rings[priority]);
      if (overdrawn_until_ >= horizon_ && defer_to_ceilings(rounds_[seat].owner)) [[unlikely]] {
        continue;
      }
      break;
    }
    // The link itself is never overlimit, unless part of it is isolated.
    const ClassState& root = states_[root_];
    if (root.demand == 0 || meters_[root_].ceiling.time() >= horizon_) {
      return false;
    }
    priority = std::countr_zero(root.demand);
    seat = root.lender_seat(priority);
    break;
  }
  choice.lender = rounds_[seat].owner;
  while (rounds_[seat].below != Rounds::kNoRing) {
    seat = rounds_.turn(rounds_[seat].below);
  }
  choice.leaf = seat / 2;
  choice.priority = priority;
  choice.next = std::min(rounds_.after(seat) / 2, root_ - 1);
  return true;
}

/// A class that others kept waiting may catch up by a round and two frames, or for as long as it
/// is owed its allocation.
inline void LinkSharing::charge_ceiling(ClassId id, std::uint32_t bytes, Time now) noexcept {
  RateClock& ceiling = meters_[id].ceiling;
  const ClassState& state = states_[id];
  if (!state.leaf && state.demand == 0) {
    forfeit_ceiling(id, now);
  }
  const Time owed_since = state.allocated ? meters_[id].estimator.time_to_send() : now;
  ceiling.idle_until(std::min(now - round_, owed_since) - 2 * ceiling.time_for(frame_));
  const bool overdrawn = ceiling.time() >= horizon_;
  ceiling.charge(bytes);
  if (overdrawn) [[unlikely]] {
    overdrawn_until_ = std::max(overdrawn_until_, ceiling.time() - leeways_[id]);
  }
}

[[gnu::always_inline]] inline void LinkSharing::charge(ClassId id, unsigned priority,
                                                       std::uint32_t bytes, bool borrowed,
                                                       Time now) noexcept {
  const ClassState& state = states_[id];
  if (state.allocated) {
    // Appendix A.3: whatever a leaf borrowed, it may send again after s/b.
    const std::uint32_t lower_bound = state.leaf ? 0 : Estimator::kLowerBoundFrames * frame_;
    Estimator& estimator = meters_[id].estimator;
    borrowed ? estimator.charge_borrowed(bytes, now, lower_bound) : estimator.charge(bytes, now);
  }
  if (state.limited) {
    charge_ceiling(id, bytes, now);
  }
  if (state.borrows) {
    rounds_.charge(state.borrower_seat(priority), bytes);
  }
}

void LinkSharing::served(const Choice& choice, std::uint32_t bytes, bool backlogged,
                         Time now) noexcept {
  const auto [leaf, lender, priority, next] = choice;
  rounds_.charge(states_[lender].lender_seat(priority), bytes);
  states_[leaf].demand &= backlogged ? ~0U : 0U;
  bool borrowed = leaf != lender;
  charge(leaf, priority, bytes, borrowed, now);
  refile(leaf, backlogged, now);
  for (ClassId id = states_[leaf].parent; id != kNoClass && id != unmetered_;
       id = states_[id].parent) {
    borrowed = borrowed && id != lender;
    charge(id, priority, bytes, borrowed, now);
    refile(id, backlogged, now);
  }
  if (guideline_ == Guideline::top_level && !may_continue(choice.leaf)) [[unlikely]] {
    top_level_ = levels_.size() - 1;  // Heuristic 3.
  }
}

/// Heuristics 1 and 2.
void LinkSharing::lower_top_level(ClassId leaf) noexcept {
  const ClassState& state = states_[leaf];
  if (state.unsatisfied != 0) {
    top_level_ = 0;
  } else if (state.borrowing != 0 && states_[state.parent].unsatisfied != 0) {
    const auto seat = states_[state.parent].lender_seat(std::countr_zero(state.borrowing));
    top_level_ = std::min<std::uint32_t>(top_level_, rounds_[seat].level);
  }
}

bool LinkSharing::may_continue(ClassId leaf) const noexcept {
  const ClassState* state = &states_[leaf];
  while (state->unsatisfied == 0 && state->borrowing != 0) {
    state = &states_[state->parent];
  }
  return state->unsatisfied != 0 &&
         rounds_[state->lender_seat(std::countr_zero(state->unsatisfied))].level <= top_level_;
}

void LinkSharing::clear() noexcept {
  rounds_.clear();
  timers_.clear(wheel_);
  for (ClassState& state : states_) {
    state.demand = state.borrowing = state.unsatisfied = 0;
    state.timer = kNever;
  }
  for (Level& level : levels_) {
    level.unsatisfied = 0;
  }
}

}  // namespace fairway::sched::cbq
