#include "sched/cbq/cbq.hpp"

#include "sched/cbq/link_sharing.hpp"
#include "sched/paced.hpp"
#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched {
namespace {

using namespace std::chrono_literals;

class Cbq {
 public:
  Cbq(const EgressSpec& egress, DropBatch& drops)
      : overhead_(egress.overhead),
        patience_(egress.full_frame_time() + 1ms),
        queues_(egress, drops),
        sharing_(egress, cbq::structure_of(egress)) {}

  void prefetch(const Packet& packet) const noexcept {
    queues_.prefetch(packet.leaf);
    sharing_.prefetch(packet.leaf);
  }

  void enqueue(const Packet& packet, Time now) noexcept {
    due_ = queues_.empty() ? now : due_;
    const Time running = running_time(now);
    due_ = std::min(due_, now);
    if (queues_.push(packet, now)) {
      sharing_.activate(packet.leaf, running);
    }
    sharing_.arrived(packet.leaf);
  }

  bool dequeue(Packet& out, Time now) noexcept {
    const Time running = running_time(now);
    const cbq::LinkSharing::Choice choice = sharing_.select(running);
    if (choice.leaf == kNoClass) {
      due_ = next_time();
      return false;
    }
    due_ = now;
    const bool backlogged = queues_.pop(choice.leaf, out, now);
    sharing_.served(choice, overhead_.wire_bytes(out.length), backlogged, running);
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

  void purge() noexcept {
    queues_.purge();
    sharing_.clear();
  }

 private:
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
  /// From when on a decision has been wanted.
  Time due_{};
  Time stalled_{};
  LeafQueues queues_;
  cbq::LinkSharing sharing_;
};

}  // namespace

std::unique_ptr<Scheduler> make_cbq(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  return std::make_unique<Paced<Cbq>>(egress, pacing, drops);
}

}  // namespace fairway::sched
