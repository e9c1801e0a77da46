#include "sched/cbq/cbq.hpp"

#include <utility>

#include "sched/cbq/link_sharing.hpp"
#include "sched/hosts/with_hosts.hpp"
#include "sched/queue/leaf_queues.hpp"
#include "sched/timing.hpp"

namespace fairway::sched {
namespace {

using namespace std::chrono_literals;

class Cbq {
 public:
  Cbq(const EgressSpec& egress, DropBatch& drops)
      : overhead_(egress.overhead),
        patience_(egress.full_frame_time() + 1ms),
        longest_run_(longest_run(egress).count),
        queues_(egress, drops),
        sharing_(egress, cbq::structure_of(egress)) {}

  void prefetch(const Packet& packet) const noexcept { prefetch(packet.leaf); }

  [[gnu::flatten, gnu::always_inline]] void enqueue(const Packet& packet, Time now) noexcept {
    const Time running = arrive(now);
    if (queues_.push(packet, now)) {
      sharing_.activate(packet.leaf, running);
      sharing_.set_round(queues_.update_round(now));
    }
    sharing_.arrived(packet.leaf);
  }

  [[gnu::flatten, gnu::always_inline]] bool dequeue(Packet& out, Time now) noexcept {
    const Time running = running_time(now);
    if (run_bytes_ == 0) {
      if (!sharing_.select(choice_, running)) {
        due_ = next_time();
        return false;
      }
      prefetch(choice_.next);
    }
    due_ = now;
    const ClassId leaf = choice_.leaf;
    const bool backlogged = queues_.pop(leaf, out, now);
    run_bytes_ += overhead_.wire_bytes(out.length);
    if (!backlogged ||
        run_bytes_ + overhead_.wire_bytes(queues_.head(leaf).length) > longest_run_) {
      sharing_.served(choice_, std::exchange(run_bytes_, 0), backlogged, running);
    }
    return true;
  }

  Time next_time() noexcept {
    const Time next = sharing_.next_change();
    return next == kNever ? kNever : next + stalled_;
  }

  [[nodiscard]] bool empty() const noexcept { return queues_.empty(); }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return queues_.counters(leaf);
  }

  LeafQueues& leaf_queues() noexcept { return queues_; }
  [[nodiscard]] static bool queues_by_leaf() noexcept { return true; }
  bool surrender(ClassId leaf, Packet& out) noexcept { return queues_.surrender(leaf, out); }

  void adopt(const Packet& packet, bool /*unbroken*/, Time now) noexcept {
    const Time running = arrive(now);
    if (queues_.adopt(packet)) {
      sharing_.activate(packet.leaf, running);
      sharing_.set_round(queues_.update_round(now));
    }
  }

  [[nodiscard]] Debts debts(ClassId id) const noexcept { return sharing_.debts(id, stalled_); }
  void take_debts(ClassId id, const Debts& debts) noexcept {
    sharing_.take_debts(id, debts, stalled_);
  }

  void purge() noexcept {
    run_bytes_ = 0;
    queues_.purge();
    sharing_.clear();
  }

 private:
  void prefetch(ClassId leaf) const noexcept {
    queues_.prefetch(leaf);
    sharing_.prefetch(leaf);
  }

  Time arrive(Time now) noexcept {
    due_ = queues_.empty() ? now : due_;
    const Time running = running_time(now);
    due_ = std::min(due_, now);
    return running;
  }

  /// Leaves out the time that the link lost, as when the process was stopped. If the classes were
  /// owed that, the first priority would shut the others out while it caught up.
  Time running_time(Time now) noexcept {
    if (now - due_ > patience_) [[unlikely]] {
      stalled_ += now - due_ - patience_;
      due_ = now - patience_;
    }
    return now - stalled_;
  }

  Overhead overhead_;
  Time patience_;
  /// Short frames of one leaf go in one decision, and count as one packet.
  std::uint32_t longest_run_;
  std::uint32_t run_bytes_ = 0;
  cbq::LinkSharing::Choice choice_;
  /// From when on a decision has been wanted.
  Time due_{};
  Time stalled_{};
  LeafQueues queues_;
  cbq::LinkSharing sharing_;
};

}  // namespace

std::unique_ptr<Scheduler> make_cbq(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  return make_with_any_hosts<Cbq>(egress, pacing, drops);
}

}  // namespace fairway::sched
