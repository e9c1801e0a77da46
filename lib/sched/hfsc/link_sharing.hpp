#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "core/bucket_queue.hpp"
#include "sched/families.hpp"
#include "sched/hfsc/ceilings.hpp"
#include "sched/hfsc/class_state.hpp"
#include "sched/hfsc/inner_rates.hpp"
#include "sched/hfsc/virtual_curves.hpp"

namespace fairway::sched::hfsc {

struct GroupStep;
struct Placement;

/// The shape of a group's queue.
struct Ring {
  unsigned shift = 0;
  std::uint32_t buckets = 0;
  std::uint32_t members = 0;
};

inline constexpr Ring kRingOfBands{0, kLowestPriority, 0};
/// For siblings whose bytes are worth from `cheapest` to `dearest` in virtual time.
Ring ring_for(Bytes full_frame, std::uint64_t cheapest, std::uint64_t dearest,
              std::uint32_t siblings);

/// The link-sharing criterion (section IV-C): at each level, the sibling with the least virtual
/// time among those that have something to send below their ceilings.
///
/// A parent's virtual time is the floor of its children's queue: one bucket behind the child served
/// last. The paper takes the midpoint of the children's times instead, which lets one slow sibling
/// keep a waking class waiting for half of that sibling's frame time.
class LinkSharing {
 public:
  /// `families` come from `families_in_bands`.
  LinkSharing(const EgressSpec& egress, const Families& families, Classes& classes);

  void prefetch(ClassId leaf) const noexcept { order_.prefetch(leaf); }

  /// Fetches what a waking leaf needs of its family. Reads the leaf's flags.
  void prefetch_family(ClassId leaf) const noexcept {
    const std::uint32_t group = flags_[leaf].group;
    const Ancestry& above = ancestries_[group];
    prefetch_line(&groups_[group]);
    prefetch_line(&groups_[above.group]);
    prefetch_line(&ancestries_[above.group]);
    prefetch_line(&clocks_[std::min(above.parent, leaf)]);
  }

  void prefetch_two_piece(ClassId leaf) const noexcept { curves_.prefetch_two_piece(leaf); }

  /// Releases the classes that fit their ceilings before `horizon`, the end of the present tick.
  void advance(Time horizon) noexcept;

  void set_round(Time round) noexcept { ceilings_.set_round(round); }

  /// The leaf has become backlogged.
  void activate(ClassId leaf, Time now) noexcept {
    if (!flags_[leaf].has(kLinkShare)) [[unlikely]] {
      flags_[leaf].state = SharingState::out;
      return;
    }
    for (ClassId id = leaf; id != kNoClass; id = join(id)) {
      restart(id, now);
    }
  }

  /// The same, for a leaf that is about to be served.
  void defer(ClassId leaf) noexcept { flags_[leaf].state = SharingState::deferred; }

  [[nodiscard]] bool has_candidate() const noexcept { return !groups_.front().queue.empty(); }

  /// Goes down to a leaf, from the link or from a class that is behind its rate, and gives the turn
  /// to it and its siblings. Their ancestors see a turn as one frame, so it is never longer than
  /// that. Returns `kNoClass` if nothing may be sent.
  ClassId begin_turn() noexcept {
    const ClassId behind = inner_rates_.first_due(horizon_);
    if (behind == kNoClass && !has_candidate()) {
      return kNoClass;
    }
    for (Group* group = &groups_[behind == kNoClass ? 0 : children_[behind]];;) {
      const ClassId id = first_of(*group);
      if (!flags_[id].has(kInner)) {
        const ClassId parent = group->parent;
        turn_ = {group, 0, parent == kNoClass ? longest_top_turn_ : flags_[parent].run(), id,
                 behind};
        return id;
      }
      // What follows it is likely to have one of the next turns.
      const ClassId next = order_.after(id);
      prefetch_line(&groups_[children_[next]]);
      prefetch_line(&clocks_[next]);
      prefetch_line(&flags_[next]);
      group = &groups_[children_[id]];
    }
  }

  /// Whether `begin_turn` would find a leaf.
  bool has_work() noexcept {
    return has_candidate() || inner_rates_.first_due(horizon_) != kNoClass;
  }

  /// `kNoClass` if there is no turn, or an inner class is next.
  ClassId next_in_turn() noexcept {
    if (turn_.group == nullptr) {
      return kNoClass;
    }
    const ClassId id = first_of(*turn_.group);
    return flags_[id].has(kInner) ? kNoClass : id;
  }

  [[nodiscard]] bool fits_turn(std::uint32_t bytes) const noexcept {
    return turn_.bytes + bytes <= turn_.longest;
  }

  /// How many siblings wait for the present turn.
  [[nodiscard]] std::uint32_t waiting_in_turn() const noexcept { return turn_.group->queue.size(); }

  /// For prefetching: each call gives a class that is likely to come one place later in the turn.
  ClassId guess_further() noexcept {
    turn_.scout = order_.beyond(turn_.group->queue, turn_.scout);
    return pick(order_.is_id(turn_.scout), turn_.scout, 0U);
  }

  void served_in_turn(ClassId leaf, std::uint32_t bytes, bool backlogged, Time now) noexcept {
    charge(leaf, *turn_.group, bytes, backlogged, now);
    turn_.bytes += bytes;
    if (turn_.group->queue.empty() || !fits_turn(bytes)) {
      end_turn(now);
    }
  }

  /// Call before a packet leaves in any other way.
  void end_turn(Time now) noexcept {
    if (turn_.group != nullptr) {
      if (turn_.guaranteed != kNoClass) [[unlikely]] {
        inner_rates_.charge(turn_.guaranteed, turn_.bytes, now);
      }
      charge_above(std::exchange(turn_.group, nullptr), turn_.bytes, false, now);
    }
  }

  /// What real time gives a leaf is part of its ancestors' rates.
  void count_in_inner_rates(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
    if (inner_rates_.any()) [[unlikely]] {
      inner_rates_.charge(leaf, bytes, now);
    }
  }

  /// Counts a packet that went out of turn, for the leaf and all its ancestors (Fig. 6).
  void update_v(ClassId leaf, std::uint32_t bytes, bool backlogged, Time now) noexcept {
    const bool waking = flags_[leaf].state == SharingState::deferred;
    Group& group = groups_[flags_[leaf].group];
    if (waking) {
      flags_[leaf].state = SharingState::out;
      restart(leaf, now);
    }
    charge(leaf, group, bytes, backlogged && flags_[leaf].has(kLinkShare), now);
    charge_above(&group, bytes, waking, now);
  }

  /// These four are in shortcuts/passing.hpp.
  [[nodiscard]] inline bool unopposed(ClassId leaf) const noexcept;
  inline void served_unopposed(ClassId leaf, std::uint32_t bytes, Time now) noexcept;
  inline bool within_share(ClassId leaf) noexcept;
  inline void served_within_share(ClassId leaf, std::uint32_t bytes, Time now) noexcept;

  Time next_release() noexcept {
    return std::min(throttled_.empty() ? kNever : Time(order_.front(throttled_).key),
                    inner_rates_.next_eligible());
  }

  void tell_debts(ClassId id, Debts& debts) const noexcept;
  void take_debts(ClassId id, const Debts& debts) noexcept;
  void clear() noexcept;

  // For a tree that changes while packets wait, between turns: see edit/.

  /// These two are as it was built.
  [[nodiscard]] BucketQueues::Room room() const noexcept { return room_; }
  [[nodiscard]] Uint128 unit(std::uint32_t group) const noexcept { return units_[group]; }
  void retune(const EgressSpec& link, const LinkLoad& load, bool has_inner_rates) noexcept;
  /// Returns how many classes it had to file anew.
  std::uint32_t set_group(const GroupStep& step) noexcept;
  void set_allowance(ClassId id, Allowance allowance) noexcept {
    curves_.set_allowance(id, allowance);
  }
  /// The ancestors must have theirs already.
  void set_ancestry_below(ClassId parent, std::uint32_t slack) noexcept;
  void place(ClassId id, const Placement& placement, bool backlogged, Time now) noexcept;
  /// All that was below it must have gone.
  void remove(ClassId id, Time now) noexcept;

 private:
  struct alignas(64) Group {
    BucketQueues::Queue queue;
    ClassId parent = kNoClass;
  };
  static_assert(sizeof(Group) == 64);

  /// What lies above a group. Packets do not change it, and all of them together stay in the cache.
  struct Ancestry {
    /// How far the parent's virtual time may be past its siblings' floor, and be `within_share`.
    std::int64_t slack = 0;
    ClassId parent = kNoClass;
    /// The parent's own group.
    std::uint32_t group = 0;
    /// This group or the nearest above whose parent has a ceiling, or else 0.
    std::uint32_t limited = 0;
    /// Whether the parent or an ancestor has a two-piece ceiling, or any two-piece curve.
    bool two_piece_ceiling = false;
    bool two_piece = false;
  };

  struct Turn {
    /// Null between turns.
    Group* group = nullptr;
    /// What the ancestors have yet to be charged.
    std::uint32_t bytes = 0;
    std::uint32_t longest = 0;
    BucketQueues::Id scout = 0;
    /// The inner class whose rate the turn serves, if any.
    ClassId guaranteed = kNoClass;
  };
  /// For the link's own children, which have no ancestor.
  static constexpr std::uint32_t kEndless = 1 << 30;

  void add_group(const EgressSpec& egress, std::uint32_t group, std::span<const ClassId> siblings);
  void withdraw(ClassId id) noexcept;
  void settle_above(std::uint32_t group, Time now) noexcept;

  /// Each pass files a class under its true time, so none is met more than twice.
  ClassId first_of(Group& group) noexcept {
    for (;;) {
      const auto [id, time] = order_.front(group.queue);
      if (id >= first_band_) [[unlikely]] {
        return id;
      }
      // So that these misses overlap, where each would wait for the branch before it.
      prefetch_line(&clocks_[id]);
      prefetch_line(&children_[id]);
      order_.prefetch(id);
      order_.raise_floor(group.queue, time - group.queue.width());
      if (!flags_[id].has(kInner) ||
          BucketQueues::before(clocks_[id].virtual_time, time + group.queue.width())) {
        flags_[id].outruns_share = 0;
        return id;
      }
      order_.erase(group.queue, id);
      order_.insert(group.queue, id, clocks_[id].virtual_time);
    }
  }

  void restart(ClassId id, Time now) noexcept {
    curves_.update_vc(id, groups_[flags_[id].group].queue.floor());
    if (flags_[id].has(kUpperLimit)) {
      ceilings_.restart(id, now);
    }
  }

  [[nodiscard]] bool over_ceiling(ClassId id) const noexcept {
    return flags_[id].has(kUpperLimit) && ceilings_.exceeded(id, horizon_);
  }

  /// A two-piece ceiling may hold back even a class that has just woken.
  [[nodiscard]] bool at_ceiling(ClassId id) const noexcept {
    return flags_[id].has(kTwoPieceUpperLimit) || over_ceiling(id);
  }

  [[nodiscard]] std::uint32_t limited_above(std::uint32_t group) const noexcept {
    return ancestries_[ancestries_[group].group].limited;
  }

  /// Files a class that has work and is in no queue.
  void file(ClassId id, Group& group, bool over) noexcept {
    if (flags_[id].has_all(kInner | kRealTime) && flags_[id].state == SharingState::out)
        [[unlikely]] {
      inner_rates_.wake(id, horizon_);
    }
    if (over) {
      flags_[id].state = SharingState::throttled;
      order_.insert(throttled_, id, ceilings_.fit_time(id).count());
    } else {
      flags_[id].state = SharingState::queued;
      order_.insert(group.queue, id, clocks_[id].virtual_time);
    }
  }

  /// Files the class, and returns its parent if that now has work and had none.
  ClassId join(ClassId id) noexcept {
    Group& group = groups_[flags_[id].group];
    const bool was_empty = group.queue.empty();
    file(id, group, over_ceiling(id));
    return was_empty && !group.queue.empty() ? group.parent : kNoClass;
  }

  void charge_above(Group* group, std::uint32_t bytes, bool waking, Time now) noexcept {
    for (ClassId id = group->parent; id != kNoClass; id = group->parent) {
      const bool has_work = !group->queue.empty();
      group = &groups_[flags_[id].group];
      if (!has_work || !charge_in_place(id, *group, bytes)) {
        charge_inner(id, *group, bytes, has_work, waking, now);
      }
    }
  }

  /// The shortcut *charge in place*: an inner class's virtual time moves, and nothing else.
  ///
  /// When: its curve is straight, it has no ceiling, and the time stays in its bucket. Why it is
  /// safe: its place among its siblings is the same, and its lead is checked when it next moves.
  bool charge_in_place(ClassId id, const Group& group, std::uint32_t bytes) noexcept {
    std::uint64_t& time = clocks_[id].virtual_time;
    const std::uint64_t later = time + clocks_[id].virtual_time_per_byte * bytes;
    if (flags_[id].has(kTwoPieceLinkShare | kUpperLimit) ||
        flags_[id].state != SharingState::queued || (time ^ later) >= group.queue.width()) {
      return false;
    }
    time = later;
    return true;
  }

  [[gnu::noinline]] void charge_inner(ClassId id, Group& group, std::uint32_t bytes, bool has_work,
                                      bool waking, Time now) noexcept {
    if (waking && flags_[id].state == SharingState::out) {
      restart(id, now);
    }
    charge(id, group, bytes, has_work, now);
  }

  void charge(ClassId id, Group& group, std::uint32_t bytes, bool has_work, Time now) noexcept {
    const std::uint64_t time_before = clocks_[id].virtual_time;
    curves_.charge(id, bytes);
    if (flags_[id].has(kUpperLimit)) {
      ceilings_.charge(id, bytes, now);
    }
    const SharingState state = flags_[id].state;
    const bool over = has_work && over_ceiling(id);
    if (state == SharingState::queued) {
      const bool same_bucket = (time_before ^ clocks_[id].virtual_time) < group.queue.width();
      if (has_work && same_bucket && !over) {
        return;
      }
      order_.erase(group.queue, id);
    } else {
      if (state == SharingState::throttled) {
        order_.erase(throttled_, id);
      }
      // Real time may serve a class so often that `advance` never gets to release it.
      curves_.limit_lag(id, group.queue.floor());
    }
    if (curves_.has_lead_to_forgive(id, group.queue.floor())) [[unlikely]] {
      rein_in(id, group);
    }
    if (has_work) {
      file(id, group, over);
    } else {
      flags_[id].state = SharingState::out;
    }
  }

  void rein_in(ClassId id, Group& group) noexcept;

  Clocks* clocks_;
  ClassFlags* flags_;
  ClassId first_band_;
  VirtualCurves curves_;
  Ceilings ceilings_;
  InnerRates inner_rates_;
  std::uint32_t longest_top_turn_ = kEndless;
  Time horizon_{};
  Turn turn_;
  BucketQueues order_;
  BucketQueues::Queue throttled_;
  /// The link's own children come first.
  std::vector<Group> groups_;
  /// By group.
  std::vector<Ancestry> ancestries_;
  /// By `ClassId`: the group below an inner class.
  std::vector<std::uint32_t> children_;
  /// By group.
  std::vector<Uint128> units_;
  BucketQueues::Room room_;
};

}  // namespace fairway::sched::hfsc
