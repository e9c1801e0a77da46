#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/prefetch.hpp"
#include "sched/cbq/estimator.hpp"
#include "sched/cbq/rounds.hpp"
#include "sched/cbq/structure.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched::cbq {

/// The link-sharing guidelines of sections III and IV. It knows packets only by length.
///
/// A class has two seats for each priority at or below it. One is in its parent's ring while it has
/// demand to pass up. The other is in its level's ring while it is unsatisfied: it has demand, and
/// is not overlimit. A guideline picks one of the levels' rings, whose turn gives the lender; from
/// there, the parents' rings lead down to a leaf. An overlimit class waits on a timing wheel.
class LinkSharing {
 public:
  struct Choice {
    ClassId leaf = kNoClass;
    /// Whose allocation pays: the leaf, or an ancestor.
    ClassId lender = kNoClass;
    std::uint32_t priority = 0;
    /// A guess at the next choice, for prefetching.
    ClassId next = 0;
  };

  LinkSharing(const EgressSpec& egress, const std::vector<Member>& members);

  void prefetch(ClassId leaf) const noexcept {
    prefetch_line(&meters_[leaf]);
    prefetch_line(&states_[leaf]);
    rounds_.prefetch(2 * leaf);
    timers_.prefetch(leaf);
  }

  void set_round(Time round) noexcept { round_ = std::max(least_round_, round); }

  /// The leaf has become backlogged.
  void activate(ClassId leaf, Time now) noexcept;

  void arrived(ClassId leaf) noexcept {
    if (guideline_ == Guideline::top_level) [[unlikely]] {
      lower_top_level(leaf);
    }
  }

  /// Returns false if nothing may be sent.
  bool select(Choice& choice, Time now) noexcept;
  void served(const Choice& choice, std::uint32_t bytes, bool backlogged, Time now) noexcept;

  Time next_change() noexcept { return wheel_.empty() ? kNever : Time(timers_.front(wheel_).key); }

  /// Its own times are `behind` the caller's.
  [[nodiscard]] Debts debts(ClassId id, Time behind) const noexcept {
    return {.guarantee = meters_[id].estimator.time_to_send() + behind,
            .ceiling = meters_[id].ceiling.time() + behind};
  }
  void take_debts(ClassId id, const Debts& debts, Time behind) noexcept {
    meters_[id].estimator.owe_until(debts.guarantee - behind);
    meters_[id].ceiling.idle_until(debts.ceiling - behind);
  }

  void clear() noexcept;

 private:
  /// A bit for each priority in use, the first in bit 0.
  using Priorities = std::uint8_t;

  struct alignas(64) Meters {
    Estimator estimator;
    RateClock ceiling;
  };
  static_assert(sizeof(Meters) == 64);

  struct ClassState {
    /// When it is next looked at, which may be too early, or `kNever` if it is not on the wheel.
    Time timer = kNever;
    ClassId parent = kNoClass;
    /// Plus a priority, it numbers a pair of seats. A leaf's only pair has its `ClassId`.
    std::uint32_t seats = 0;
    /// A leaf's backlog, or what an inner class's children pass up.
    Priorities demand = 0;
    /// Where it sits in its parent's rings, and in its level's.
    Priorities borrowing = 0;
    Priorities unsatisfied = 0;
    bool leaf : 1 = false;
    bool allocated : 1 = false;
    bool exempt : 1 = false;
    bool limited : 1 = false;
    bool borrows : 1 = false;
    /// Once overlimit, it lends again only when it is underlimit.
    bool hesitates : 1 = false;

    [[nodiscard]] Rounds::SeatId borrower_seat(unsigned priority) const noexcept {
      return 2 * (seats + priority);
    }
    [[nodiscard]] Rounds::SeatId lender_seat(unsigned priority) const noexcept {
      return borrower_seat(priority) + 1;
    }
  };

  struct Level {
    /// The priorities whose rings hold an unsatisfied class.
    Priorities unsatisfied = 0;
    std::array<Rounds::RingId, kLowestPriority> rings{};
  };

  void add_class(const EgressSpec& egress, const std::vector<Member>& members, ClassId id);
  void add_rings(const std::vector<Member>& members);

  void advance(Time now) noexcept;
  void release(Time now) noexcept;
  bool refile(ClassId id, bool backlogged, Time now) noexcept;
  void refile_upwards(ClassId id, Time now) noexcept;
  void charge(ClassId id, unsigned priority, std::uint32_t bytes, bool borrowed, Time now) noexcept;
  void set_unsatisfied(ClassState& state, Priorities wanted) noexcept;
  bool set_borrowing(ClassState& state, Priorities wanted, bool held, Time now) noexcept;
  void set_timer(ClassId id, Time when) noexcept;
  void wake(ClassId id, Time now) noexcept;
  void forfeit_ceiling(ClassId id, Time now) noexcept;
  void charge_ceiling(ClassId id, std::uint32_t bytes, Time now) noexcept;
  const Level* lending_level() noexcept;
  bool defer_to_ceilings(ClassId lender) noexcept;
  void lower_top_level(ClassId leaf) noexcept;
  [[nodiscard]] bool may_continue(ClassId leaf) const noexcept;

  Guideline guideline_;
  ClassId root_;
  /// The root, if it has neither an estimator nor a ceiling.
  ClassId unmetered_ = kNoClass;
  std::uint32_t frame_;
  Time least_round_;
  Time round_;
  /// The end of the wheel's present tick.
  Time horizon_{};
  /// Until then, some inner class may be further past its ceiling than its leeway.
  Time overdrawn_until_{};
  /// Section IV's variable. The root's level stands for infinity.
  std::uint32_t top_level_;
  HugeVector<Meters> meters_;
  HugeVector<ClassState> states_;
  /// By `ClassId`: how far its descendants' allocations may take a class past its ceiling.
  std::vector<Time> leeways_;
  std::vector<Level> levels_;
  Rounds rounds_;
  BucketQueues timers_;
  BucketQueues::Queue wheel_;
};

}  // namespace fairway::sched::cbq
