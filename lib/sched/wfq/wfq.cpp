#include "sched/wfq/wfq.hpp"

#include "sched/buffer/buffered_queues.hpp"
#include "sched/hosts/with_hosts.hpp"
#include "sched/queue/leaf_queues.hpp"
#include "sched/wfq/tags.hpp"

namespace fairway::sched {
namespace {

/// The hybrid's queues, as the leaves of a flat tree.
EgressSpec tree_of_queues(const EgressSpec& egress, const BufferPlan& plan) {
  EgressSpec flat;
  flat.rate = egress.rate;
  flat.overhead = egress.overhead;
  flat.max_frame = egress.max_frame;
  for (const BufferPlan::Pool& pool : plan.pools) {
    flat.classes.emplace_back().share = pool.rate;
  }
  return flat;
}

template <typename Queues>
class Wfq {
 public:
  Wfq(const EgressSpec& egress, DropBatch& drops) requires std::same_as<Queues, LeafQueues>
      : overhead_(egress.overhead), queues_(egress, drops), tags_(egress) {}

  Wfq(const EgressSpec& egress, DropBatch& drops) requires std::same_as<Queues, BufferedQueues>
      : Wfq(egress, plan_buffer(egress), drops) {}

  void prefetch(const Packet& packet) const noexcept {
    queues_.prefetch(packet.leaf);
    if constexpr (std::same_as<Queues, LeafQueues>) {
      tags_.prefetch(packet.leaf);
    }
  }

  void enqueue(const Packet& packet, Time now) noexcept {
    if (queues_.push(packet, now)) {
      activate(packet, now, wfq::Tags::Cause::arrival);
    }
  }

  bool dequeue(Packet& out, Time now) noexcept {
    const ClassId queue = tags_.select(now);
    if (queue == kNoClass) {
      return false;
    }
    const bool backlogged = queues_.pop(queue, out, now);
    tags_.served(queue, backlogged ? overhead_.wire_bytes(queues_.head(queue).length) : 0, now);
    return true;
  }

  Time next_time() noexcept { return tags_.next_release(); }
  [[nodiscard]] bool empty() const noexcept { return queues_.empty(); }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return queues_.counters(leaf);
  }

  Queues& leaf_queues() noexcept { return queues_; }
  [[nodiscard]] bool queues_by_leaf() const noexcept { return queues_.by_leaf(); }
  bool surrender(ClassId leaf, Packet& out) noexcept { return queues_.surrender(leaf, out); }

  void adopt(const Packet& packet, bool /*unbroken*/, Time now) noexcept {
    if (queues_.adopt(packet)) {
      activate(packet, now, wfq::Tags::Cause::reload);
    }
  }

  // The hybrid's tags are its queues', not its classes'.
  [[nodiscard]] Debts debts(ClassId id) const noexcept {
    return queues_by_leaf() ? tags_.debts(id) : Debts{};
  }
  void take_debts(ClassId id, const Debts& debts) noexcept {
    if (queues_by_leaf()) {
      tags_.take_debts(id, debts);
    }
  }

  void purge() noexcept {
    queues_.purge();
    tags_.clear();
  }

 private:
  Wfq(const EgressSpec& egress, const BufferPlan& plan, DropBatch& drops)
      : overhead_(egress.overhead),
        queues_(egress, plan, drops),
        tags_(egress.discipline == Discipline::hybrid ? wfq::Tags(tree_of_queues(egress, plan))
                                                      : wfq::Tags(egress)) {}

  void activate(const Packet& first, Time now, wfq::Tags::Cause cause) noexcept {
    tags_.activate(queues_.queue_of(first.leaf), overhead_.wire_bytes(first.length), now, cause);
  }

  Overhead overhead_;
  Queues queues_;
  wfq::Tags tags_;
};

}  // namespace

std::unique_ptr<Scheduler> make_wfq(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  if (egress.shares_buffer()) {
    return std::make_unique<Paced<Wfq<BufferedQueues>>>(egress, pacing, drops);
  }
  return make_with_any_hosts<Wfq<LeafQueues>>(egress, pacing, drops);
}

}  // namespace fairway::sched
