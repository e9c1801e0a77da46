#include "sched/hfsc/hfsc.hpp"

#include "sched/hfsc/link_sharing.hpp"
#include "sched/hfsc/real_time.hpp"
#include "sched/paced.hpp"
#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched {
namespace hfsc {
namespace {

/// Fig. 4: real time serves whatever is eligible, and link sharing the rest.
class Hfsc {
 public:
  Hfsc(const EgressSpec& egress, DropBatch& drops)
      : overhead_(egress.overhead),
        link_(egress.rate),
        slip_(2 * egress.full_frame_time()),
        tick_shift_(tick_shift(egress)),
        queues_(egress, drops),
        classes_(egress),
        real_time_(egress, classes_, queues_, tick_shift_),
        sharing_(egress, classes_) {}

  void prefetch(const Packet& packet) const noexcept { prefetch(packet.leaf); }

  void prefetch_further(const Packet& packet) const noexcept {
    real_time_.prefetch_bend(packet.leaf);
    sharing_.prefetch_bend(packet.leaf);
  }

  void enqueue(const Packet& packet, Time now) noexcept {
    if (queues_.push(packet, now)) {
      activate(packet.leaf, false, now);
    }
  }

  /// The caller's time, which the link's may lag.
  void observe(Time present, Pacing pacing) noexcept {
    present_ = present;
    catch_up_ = pacing.catch_up;
  }

  bool dequeue(Packet& out, Time now) noexcept {
    if (run_.leaf == kNoClass) {
      advance(now);
      if (real_time_.has_due()) {
        serve_by_deadline(out, now);
        return true;
      }
      if (!sharing_.has_candidate()) {
        return false;
      }
      const LinkSharing::Choice choice = sharing_.choose();
      prefetch(choice.next_but_one);
      queues_.prefetch_second(choice.next);
      run_ = {choice.leaf, 0};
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
    real_time_.clear();
    sharing_.clear();
  }

  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return queues_.counters(leaf);
  }

  [[nodiscard]] static bool queues_by_leaf() noexcept { return true; }
  bool surrender(ClassId leaf, Packet& out) noexcept { return queues_.surrender(leaf, out); }

  void adopt(const Packet& packet, bool unbroken, Time now) noexcept {
    if (queues_.adopt(packet)) {
      activate(packet.leaf, unbroken, now);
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

  void activate(ClassId leaf, bool unbroken, Time now) noexcept {
    // Advancing could make the run's leaf due while link sharing still serves it.
    if (run_.leaf == kNoClass) {
      advance(now);
    }
    if (classes_.roles[leaf].has(kRealTime) &&
        (unbroken ? real_time_.resume(leaf) : real_time_.activate(leaf, now))) {
      sharing_.defer(leaf);
    } else {
      sharing_.activate(leaf, now);
    }
  }

  /// A class that asked for a rate alone loses nothing by a delay that the link makes up.
  void check_deadline(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
    const Time departure = std::max(now, present_) + link_.time_for(bytes);
    const Time grace = classes_.roles[leaf].has(kDelayBound) ? Time{} : catch_up_;
    if (real_time_.lateness(leaf, bytes, departure) > slip_ + grace) {
      queues_.count_missed_deadline(leaf);
    }
  }

  void serve_by_deadline(Packet& out, Time now) noexcept {
    const auto [leaf, due] = real_time_.take_due();
    const std::uint32_t bytes = head_bytes(leaf);
    if (due < std::max(now, present_)) [[unlikely]] {
      check_deadline(leaf, bytes, now);
    }
    const bool backlogged = queues_.pop(leaf, out, now);
    real_time_.served(leaf, bytes, backlogged, now);
    sharing_.served(leaf, bytes, backlogged, now);
  }

  void continue_run(Packet& out, Time now) noexcept {
    const ClassId leaf = run_.leaf;
    run_.bytes += head_bytes(leaf);
    const bool backlogged = queues_.pop(leaf, out, now);
    if (backlogged && run_.bytes + head_bytes(leaf) <= classes_.roles[leaf].run) {
      return;
    }
    if (!backlogged && classes_.roles[leaf].has(kRealTime)) {
      real_time_.deactivate(leaf);
    }
    sharing_.served(leaf, run_.bytes, backlogged, now);
    run_.leaf = kNoClass;
  }

  [[nodiscard]] std::uint32_t head_bytes(ClassId leaf) const noexcept {
    return overhead_.wire_bytes(queues_.head(leaf).length);
  }

  void prefetch(ClassId leaf) const noexcept {
    queues_.prefetch(leaf);
    __builtin_prefetch(&classes_.clocks[leaf], 1);
    __builtin_prefetch(&classes_.roles[leaf], 1);
    real_time_.prefetch(leaf);
    sharing_.prefetch(leaf);
  }

  void advance(Time now) noexcept {
    if (now >= horizon_) [[unlikely]] {
      horizon_ = Time(((now.count() >> tick_shift_) + 1) << tick_shift_);
      real_time_.advance(now, horizon_);
      sharing_.advance(horizon_);
    }
  }

  Overhead overhead_;
  /// Only to tell how long a frame takes.
  RateClock link_;
  /// How far a deadline may slip.
  Time slip_;
  Time present_{};
  Time catch_up_{};
  unsigned tick_shift_;
  /// The end of the present tick.
  Time horizon_{};
  Run run_;
  LeafQueues queues_;
  Classes classes_;
  RealTime real_time_;
  LinkSharing sharing_;
};

}  // namespace
}  // namespace hfsc

std::unique_ptr<Scheduler> make_hfsc(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  return std::make_unique<Paced<hfsc::Hfsc>>(egress, pacing, drops);
}

}  // namespace fairway::sched
