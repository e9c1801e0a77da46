#pragma once

#include <vector>

#include "core/branchless.hpp"
#include "sched/hfsc/criteria.hpp"
#include "sched/hfsc/shortcuts/passing.hpp"
#include "sched/hfsc/shortcuts/ready_list.hpp"

namespace fairway::sched::hfsc {

/// A leaf that goes before link sharing's choice.
struct RealTimeChoice {
  ClassId leaf = kNoClass;
  /// It is *unopposed* or *within share*, and so need not enter link sharing's queues.
  bool passes = false;
  /// No later than its own.
  Time deadline{};
};

/// The shortcut *arrival order*: leaves are served as they come, and pass through no priority
/// queue.
///
/// When: the leaf is eligible, *unopposed* or *within share*; and no leaf has had to be sorted by
/// its deadline.
///
/// Why it is safe: `ReadyList` stops it before any deadline can suffer, and the rest are then
/// sorted. Link sharing decides nothing while the list holds a leaf, so it misses none.
class ArrivalOrder {
 public:
  explicit ArrivalOrder(const EgressSpec& egress)
      : tries_shares_(egress.classes.size() > kFewClasses), ready_(class_ids(egress)) {
    deferred_.reserve(class_ids(egress));
  }

  /// Call before use. It must be empty.
  void retune(const EgressSpec& link, const LinkLoad& load) noexcept {
    most_unsorted_ = static_cast<std::int64_t>(most_unsorted(link).count);
    ready_.retune(link, load);
  }

  [[nodiscard]] bool empty() const noexcept { return ready_.empty(); }
  void clear() noexcept { ready_.clear(); }

  /// Call before a series of `offer`.
  void open(const Criteria& criteria, Time now) noexcept {
    unsorted_room_ = !tries_shares_ && criteria.sharing.has_candidate() ? 0
                     : ready_.empty()                                   ? most_unsorted_
                                                                        : unsorted_room_;
    ready_.open(now);
  }

  /// For a leaf that has just woken. Returns whether it took the leaf.
  bool offer(Criteria& criteria, ClassId leaf) noexcept {
    const std::uint32_t bytes = criteria.head_bytes(leaf);
    const bool eligible = criteria.is_eligible(leaf);
    const Time deadline = criteria.is_guaranteed(leaf) ? criteria.deadline(leaf) : kNever;
    unsorted_room_ -= pick(eligible, 0U, bytes);
    const bool ready = (static_cast<int>(eligible) | static_cast<int>(unsorted_room_ > 0)) != 0;
    criteria.sharing.defer(leaf);
    ready_.push(leaf, ready);
    ready_.note_deadline(Time(pick(ready, deadline.count(), kNever.count())));
    return ready;
  }

  /// For a backlogged leaf that is eligible.
  void add(const Criteria& criteria, ClassId leaf, Time now) noexcept {
    ready_.open(now);
    ready_.push(leaf);
    note_times(criteria, leaf);
  }

  /// Adds the leaves that become eligible in the present tick, in passes that each fetch for the
  /// next.
  void add_newly_eligible(Criteria& criteria, Time now) noexcept {
    ready_.open(now);
    const std::size_t known = ready_.size();
    criteria.real_time.advance(criteria.horizon, [&](ClassId leaf) {
      ready_.push(leaf);
      criteria.prefetch(leaf);
    });
    for (std::size_t place = known; place < ready_.size(); ++place) {
      criteria.prefetch_two_piece(ready_[place]);
      if (criteria.outgrows_cache) {
        criteria.sharing.prefetch_family(ready_[place]);
        criteria.queues.prefetch_second(ready_[place]);
      }
    }
    for (std::size_t place = known; place < ready_.size(); ++place) {
      note_times(criteria, ready_[place]);
    }
  }

  /// The first leaf that may go out of order, or none. It passes over those at a ceiling.
  RealTimeChoice take(Criteria& criteria, Time now) noexcept {
    while (!ready_.empty() && !criteria.real_time.has_due()) {
      const ClassId leaf = ready_[0];
      const std::uint32_t bytes = criteria.head_bytes(leaf);
      const bool contested = criteria.sharing.has_candidate();
      const bool passes = contested ? tries_shares_ && criteria.queues.holds_one(leaf) &&
                                          criteria.sharing.within_share(leaf)
                                    : criteria.sharing.unopposed(leaf);
      if ((passes && criteria.classes.flags[leaf].has(kLinkShare)) || criteria.is_eligible(leaf))
          [[likely]] {
        if (!ready_.may_send(bytes, now)) [[unlikely]] {
          break;
        }
        // What is counted against its share at once takes nobody's turn.
        const std::uint32_t fair_bytes = pick(contested & passes, bytes, 0U);
        unsorted_room_ = std::min(unsorted_room_ + fair_bytes, most_unsorted_);
        return {ready_.send(bytes - fair_bytes), passes, ready_.earliest_deadline()};
      }
      unsorted_room_ = std::min(unsorted_room_ + bytes, most_unsorted_);
      criteria.set_active(ready_.pop(), now);
    }
    return {};
  }

  /// Hands all the leaves to the two criteria.
  [[gnu::noinline]] void sort(Criteria& criteria, Time now) noexcept {
    if (!criteria.real_time.has_due()) {
      deferred_.clear();
    }
    if (deferred_.size() + ready_.size() > deferred_.capacity()) {
      activate_deferred(criteria, now);
    }
    criteria.real_time.open_due(now);
    while (!ready_.empty()) {
      if (const ClassId leaf = ready_.pop(); criteria.is_eligible(leaf)) {
        criteria.real_time.make_due(leaf, criteria.deadline(leaf));
        deferred_.push_back(leaf);
      } else {
        criteria.set_active(leaf, now);
      }
    }
  }

  /// A due leaf joins link sharing only once real time has served it. Call this if link sharing is
  /// to decide before then. The list must be empty, or about to be sorted.
  void activate_deferred(Criteria& criteria, Time now) noexcept {
    for (const ClassId leaf : deferred_) {
      if (criteria.classes.flags[leaf].state == SharingState::deferred &&
          criteria.is_eligible(leaf)) {
        criteria.sharing.activate(leaf, now);
      }
    }
    deferred_.clear();
  }

 private:
  /// Among so few, queues cost less than asking who is within its share.
  static constexpr std::size_t kFewClasses = 32;

  void note_times(const Criteria& criteria, ClassId leaf) noexcept {
    ready_.note_eligible(criteria.real_time.eligible_time(leaf));
    ready_.note_deadline(criteria.deadline(leaf));
  }

  bool tries_shares_;
  /// Of packets that are taken without being eligible: how many bytes, and how many more.
  std::int64_t most_unsorted_ = 0;
  std::int64_t unsorted_room_ = 0;
  ReadyList ready_;
  /// Those that were made due. It never outgrows its first capacity.
  std::vector<ClassId> deferred_;
};

}  // namespace fairway::sched::hfsc
