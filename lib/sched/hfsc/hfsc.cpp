#include "sched/hfsc/hfsc.hpp"

#include <array>

#include "core/branchless.hpp"
#include "core/prefetch.hpp"
#include "sched/hfsc/deadline_watch.hpp"
#include "sched/hfsc/link_sharing.hpp"
#include "sched/hfsc/priority_bands.hpp"
#include "sched/hfsc/ready_list.hpp"
#include "sched/hfsc/real_time.hpp"
#include "sched/hfsc/spare_capacity.hpp"
#include "sched/paced.hpp"
#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched {
namespace hfsc {
namespace {

/// Fig. 4: real time serves whatever is eligible, and link sharing the rest.
///
/// A backlogged leaf with a real-time curve waits for its eligible time, is on the ready list, or
/// has been sorted from there by its deadline. On a link without a backlog, arrivals go on the
/// ready list even if they are not eligible, and so pass through no priority queue at all.
class Hfsc {
 public:
  Hfsc(const EgressSpec& egress, DropBatch& drops)
      : Hfsc(egress, families_in_bands(egress), drops) {}

  void prefetch(const Packet& packet) const noexcept {
    queues_.prefetch(packet.leaf);
    prefetch_line(&classes_.flags[packet.leaf]);
  }

  /// In passes, so that no branch depends on whether a leaf was empty, or its packet is eligible.
  /// Each pass fetches what the next one needs.
  [[gnu::flatten]] void enqueue(std::span<const Packet> packets, Time now) noexcept {
    prepare_to_wake(now);
    const bool backlog = sharing_.has_candidate();
    while (!packets.empty()) {
      std::array<ClassId, kBurst> leaves;
      std::size_t woken = 0;
      const std::span burst = packets.first(std::min(packets.size(), leaves.size()));
      for (const Packet& packet : burst) {
        leaves[woken] = packet.leaf;
        prefetch_line(&classes_.clocks[packet.leaf]);
        prefetch_two_piece(packet.leaf);
        woken += static_cast<std::size_t>(queues_.push(packet, now));
      }
      std::size_t unready = 0;
      for (const ClassId leaf : std::span(leaves.data(), woken)) {
        leaves[unready] = leaf;
        if (backlog) {
          real_time_.prefetch(leaf);
          sharing_.prefetch(leaf);
        }
        unready += static_cast<std::size_t>(!wake(leaf, head_bytes(leaf), now));
      }
      for (const ClassId leaf : std::span(leaves.data(), unready)) {
        file(leaf, now);
      }
      packets = packets.subspan(burst.size());
    }
    sharing_.set_round(queues_.update_round(now));
  }

  void observe(Time present, Pacing pacing) noexcept { watch_.observe(present, pacing); }

  [[gnu::flatten, gnu::always_inline]] bool dequeue(Packet& out, Time now) noexcept {
    if (run_.leaf == kNoClass) {
      advance(now);
      if (!ready_.empty() || real_time_.has_due()) {
        sharing_.end_turn(now);
        if (sharing_.has_inner_rates() && serve_inner_rate_first(out, now)) [[unlikely]] {
          return true;
        }
        if (const Urgent urgent = take_urgent(now); urgent.leaf != kNoClass) {
          serve_urgent(urgent, out, now);
          return true;
        }
      }
      if (!begin_run(now)) {
        return false;
      }
    }
    continue_run(out, now);
    return true;
  }

  Time next_time() noexcept {
    return std::min(real_time_.next_eligible(), sharing_.next_release());
  }

  [[nodiscard]] bool empty() const noexcept { return queues_.empty(); }

  void purge() noexcept {
    run_ = {};
    queues_.purge();
    ready_.clear();
    real_time_.clear();
    sharing_.clear();
  }

  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return queues_.counters(leaf);
  }

  LeafQueues& queues() noexcept { return queues_; }
  [[nodiscard]] static bool queues_by_leaf() noexcept { return true; }
  bool surrender(ClassId leaf, Packet& out) noexcept { return queues_.surrender(leaf, out); }

  void adopt(const Packet& packet, bool unbroken, Time now) noexcept {
    if (!queues_.adopt(packet)) {
      return;
    }
    sharing_.set_round(queues_.update_round(now));
    prepare_to_wake(now);
    const ClassId leaf = packet.leaf;
    if (classes_.flags[leaf].has(kRealTime) && !unbroken) {
      real_time_.restart(leaf, now);
    }
    sharing_.activate(leaf, now);
    if (classes_.flags[leaf].has(kRealTime)) {
      schedule(leaf, now);
    }
  }

  [[nodiscard]] Debts debts(ClassId id) noexcept {
    Debts debts;
    real_time_.tell_debts(id, debts);
    sharing_.tell_debts(id, debts);
    return debts;
  }

  void take_debts(ClassId id, const Debts& debts) noexcept {
    real_time_.take_debts(id, debts);
    sharing_.take_debts(id, debts);
  }

 private:
  /// Frames that link sharing sends from one leaf in one decision, and counts as one.
  struct Run {
    ClassId leaf = kNoClass;
    std::uint32_t bytes = 0;
  };

  /// A leaf that goes before link sharing's choice.
  struct Urgent {
    ClassId leaf = kNoClass;
    bool unopposed = false;
    /// No later than its own.
    Time deadline{};
  };

  static constexpr std::size_t kLookAhead = 4;
  /// About as many classes as fit the second-level cache beside the packets.
  static constexpr std::size_t kCachedClasses = 2048;

  Hfsc(const EgressSpec& egress, const Families& families, DropBatch& drops)
      : overhead_(egress.overhead),
        watch_(egress),
        most_unsorted_(most_unsorted(egress).count),
        tick_shift_(tick_shift(egress)),
        outgrows_cache_(egress.classes.size() > kCachedClasses),
        queues_(egress, drops),
        classes_(egress, families.family_of.size()),
        real_time_(egress, classes_, tick_shift_),
        ready_(egress),
        spare_(egress),
        sharing_(egress, families, classes_) {}

  void prepare_to_wake(Time now) noexcept {
    // Advancing could make the run's leaf due while link sharing still serves it.
    if (run_.leaf == kNoClass) {
      advance(now);
    }
    unsorted_room_ = sharing_.has_candidate() ? 0
                     : ready_.empty()         ? most_unsorted_
                                              : unsorted_room_;
    ready_.open(now);
  }

  /// Returns whether the leaf went on `ready_`: it is eligible, or there is no backlog to share
  /// out.
  bool wake(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
    bool eligible = false;
    Time deadline = kNever;
    if (classes_.flags[leaf].has(kRealTime)) {
      real_time_.restart(leaf, now);
      eligible = real_time_.eligible_time(leaf) < horizon_;
      deadline = real_time_.deadline(leaf, bytes);
    }
    unsorted_room_ -= pick(eligible, 0U, bytes);
    const bool ready = (static_cast<int>(eligible) | static_cast<int>(unsorted_room_ > 0)) != 0;
    sharing_.defer(leaf);
    ready_.push(leaf, ready);
    ready_.note_deadline(Time(pick(ready, deadline.count(), kNever.count())));
    return ready;
  }

  /// For a leaf that has woken and is not eligible.
  void file(ClassId leaf, Time now) noexcept {
    if (classes_.flags[leaf].has(kRealTime)) {
      real_time_.wait(leaf, real_time_.eligible_time(leaf));
    }
    sharing_.activate(leaf, now);
  }

  void schedule(ClassId leaf, Time now) noexcept {
    if (const Time eligible = real_time_.eligible_time(leaf); eligible >= horizon_) {
      real_time_.wait(leaf, eligible);
    } else {
      ready_.open(now);
      ready_.push(leaf);
      note_times(leaf);
    }
  }

  void note_times(ClassId leaf) noexcept {
    ready_.note_eligible(real_time_.eligible_time(leaf));
    ready_.note_deadline(real_time_.deadline(leaf, head_bytes(leaf)));
  }

  [[nodiscard]] bool is_eligible(ClassId leaf) const noexcept {
    return classes_.flags[leaf].has(kRealTime) && real_time_.eligible_time(leaf) < horizon_;
  }

  Urgent take_urgent(Time now) noexcept {
    if (!ready_.empty()) {
      const ClassId leaf = ready_[0];
      const bool unopposed = sharing_.unopposed(leaf);
      if (!real_time_.has_due() && ready_.may_send(head_bytes(leaf), now) &&
          ((unopposed && classes_.flags[leaf].has(kLinkShare)) || is_eligible(leaf))) [[likely]] {
        queues_.prefetch_second(ready_[kLookAhead]);
        return {ready_.pop(), unopposed, ready_.earliest_deadline()};
      }
      sort_ready(now);
    }
    if (!real_time_.has_due()) {
      return {};
    }
    const auto [leaf, deadline] = real_time_.take_due();
    return {leaf, false, deadline};
  }

  [[gnu::noinline]] void sort_ready(Time now) noexcept {
    real_time_.open_due(now);
    while (!ready_.empty()) {
      if (const ClassId leaf = ready_.pop(); is_eligible(leaf)) {
        real_time_.make_due(leaf, real_time_.deadline(leaf, head_bytes(leaf)));
      } else {
        file(leaf, now);
      }
    }
  }

  [[gnu::noinline]] void check_deadline(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
    if (is_eligible(leaf) && watch_.missed(real_time_.deadline(leaf, bytes),
                                           classes_.flags[leaf].has(kDelayBound), bytes, now)) {
      queues_.count_missed_deadline(leaf);
    }
  }

  void serve_urgent(const Urgent& urgent, Packet& out, Time now) noexcept {
    const ClassId leaf = urgent.leaf;
    const std::uint32_t bytes = head_bytes(leaf);
    if (watch_.passed(urgent.deadline, now)) [[unlikely]] {
      check_deadline(leaf, bytes, now);
    }
    const bool guaranteed = classes_.flags[leaf].has(kRealTime);
    if (guaranteed) {
      const std::uint32_t by_curve = pick(is_eligible(leaf), bytes, 0U);
      real_time_.charge(leaf, by_curve, now);
      sharing_.count_in_inner_rates(leaf, by_curve, now);
    }
    const bool backlogged = queues_.pop(leaf, out, now);
    if (urgent.unopposed && !backlogged) {
      return sharing_.served_unopposed(leaf, bytes, now);
    }
    if (backlogged && guaranteed) {
      schedule(leaf, now);
    }
    sharing_.served(leaf, bytes, backlogged, now);
  }

  /// Thousands of slow leaves can be eligible at once, long before their deadlines. An inner
  /// class's queues would overflow if its rate had to wait for them all.
  [[gnu::noinline]] bool serve_inner_rate_first(Packet& out, Time now) noexcept {
    if (!ready_.empty() || !spare_.allows(real_time_.first_deadline(), now) ||
        !sharing_.inner_rate_is_due()) {
      return false;
    }
    const ClassId leaf = sharing_.begin_turn();
    spare_.charge(std::max(head_bytes(leaf), classes_.flags[leaf].run()), now);
    if (is_eligible(leaf)) {
      sharing_.end_turn(now);
      real_time_.withdraw_due(leaf);
      serve_urgent({leaf, false, kNever}, out, now);
    } else {
      run_ = {leaf, 0};
      continue_run(out, now);
    }
    return true;
  }

  bool begin_run(Time now) noexcept {
    ClassId leaf = sharing_.next_in_turn();
    if (leaf == kNoClass || !sharing_.fits_turn(head_bytes(leaf))) {
      sharing_.end_turn(now);
      leaf = sharing_.begin_turn();
      if (leaf == kNoClass) {
        return false;
      }
      if (outgrows_cache_) {
        prefetch(leaf);
        for (std::size_t step = 1; step < kLookAhead; ++step) {
          look_ahead();
        }
      }
    }
    if (outgrows_cache_) {
      look_ahead();
      queues_.prefetch_second(expected_[0]);
      sharing_.prefetch_two_piece(expected_[0]);
    }
    run_ = {leaf, 0};
    return true;
  }

  void look_ahead() noexcept {
    expected_ = {expected_[1], expected_[2], sharing_.guess_further()};
    prefetch(expected_.back());
  }

  void continue_run(Packet& out, Time now) noexcept {
    const ClassId leaf = run_.leaf;
    run_.bytes += head_bytes(leaf);
    const bool backlogged = queues_.pop(leaf, out, now);
    if (backlogged && run_.bytes + head_bytes(leaf) <= classes_.flags[leaf].run() &&
        sharing_.fits_turn(run_.bytes + head_bytes(leaf))) {
      return;
    }
    if (!backlogged && classes_.flags[leaf].has(kRealTime)) {
      real_time_.stop_waiting(leaf);
    }
    sharing_.served_in_turn(leaf, run_.bytes, backlogged, now);
    run_.leaf = kNoClass;
  }

  [[nodiscard]] std::uint32_t head_bytes(ClassId leaf) const noexcept {
    return overhead_.wire_bytes(queues_.head(leaf).length);
  }

  void prefetch(ClassId leaf) const noexcept {
    queues_.prefetch(leaf);
    prefetch_line(&classes_.clocks[leaf]);
    prefetch_line(&classes_.flags[leaf]);
    real_time_.prefetch(leaf);
    sharing_.prefetch(leaf);
  }

  void advance(Time now) noexcept {
    if (now >= horizon_) [[unlikely]] {
      start_tick(now);
    }
  }

  [[gnu::noinline, gnu::flatten]] void start_tick(Time now) noexcept {
    horizon_ = Time(((now.count() >> tick_shift_) + 1) << tick_shift_);
    ready_.open(now);
    const std::size_t known = ready_.size();
    real_time_.advance(horizon_, [this](ClassId leaf) {
      ready_.push(leaf);
      prefetch(leaf);
    });
    sharing_.advance(horizon_);
    for (std::size_t place = known; place < ready_.size(); ++place) {
      prefetch_two_piece(ready_[place]);
    }
    for (std::size_t place = known; place < ready_.size(); ++place) {
      note_times(ready_[place]);
    }
  }

  void prefetch_two_piece(ClassId leaf) const noexcept {
    real_time_.prefetch_two_piece(leaf);
    sharing_.prefetch_two_piece(leaf);
  }

  Overhead overhead_;
  DeadlineWatch watch_;
  /// Of packets that go on `ready_` without being eligible: how many bytes, and how many more.
  std::int64_t most_unsorted_;
  std::int64_t unsorted_room_ = 0;
  unsigned tick_shift_;
  /// The end of the present tick.
  Time horizon_{};
  Run run_;
  bool outgrows_cache_;
  /// The leaves that link sharing is likely to serve after the next.
  std::array<ClassId, kLookAhead - 1> expected_{};
  LeafQueues queues_;
  Classes classes_;
  RealTime real_time_;
  ReadyList ready_;
  SpareCapacity spare_;
  LinkSharing sharing_;
};

}  // namespace
}  // namespace hfsc

std::unique_ptr<Scheduler> make_hfsc(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  return std::make_unique<Paced<hfsc::Hfsc>>(egress, pacing, drops);
}

}  // namespace fairway::sched
