#include "sched/regulated/regulated.hpp"

#include <bit>

#include "core/bucket_queue.hpp"
#include "core/prefetch.hpp"
#include "sched/edge/edge_flows.hpp"
#include "sched/paced.hpp"
#include "sched/queue/storage_plan.hpp"
#include "sched/regulated/guarantees.hpp"
#include "sched/timing.hpp"

namespace fairway::sched {
namespace {

class Regulated {
 public:
  Regulated(const EgressSpec& egress, DropBatch& drops)
      : overhead_(egress.overhead),
        peering_state_(egress.classes.size(), FlowTable::slots(egress.edge_flows)),
        counts_(egress, drops),
        edge_(egress, peering_state_, counts_),
        size_(regulated_buffer(egress).count),
        slots_(buffer_capacity(egress, {size_})),
        guarantees_(egress, {size_ / 2}),
        ring_(std::bit_ceil(slots_)),
        order_(edge_.size()),
        resting_(make_pacing_queue(order_, egress)) {}

  void prefetch(const Packet& packet) const noexcept {
    counts_.prefetch(packet.leaf);
    prefetch_line(&peering_state_.loads[packet.leaf]);
  }

  void enqueue(const Packet& packet, Time now) noexcept {
    if (packet.from_peer != 0) {
      counts_.add(packet);
      join_link(packet, now);
    } else if (const auto flow = edge_.push(packet, now)) {
      release(*flow, now);
    }
  }

  bool dequeue(Packet& out, Time now) noexcept {
    if (now >= horizon_) {
      horizon_ = tick_end(resting_, now);
      order_.take_before(resting_, horizon_.count(),
                         [&](EdgeFlows::Index flow) { release(flow, now); });
    }
    if (pushed_ == popped_) {
      return false;
    }
    const Packet& packet = take();
    counts_.send(packet);
    out = packet;
    out.mark = packet.mark == 0 ? 0 : packet.mark - 1;
    return true;
  }

  Time next_time() noexcept { return resting_.empty() ? kNever : Time(order_.front(resting_).key); }
  [[nodiscard]] bool empty() const noexcept { return counts_.empty(); }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return counts_.counters(leaf);
  }
  PeeringState& peering_state() noexcept { return peering_state_; }

  [[nodiscard]] static bool queues_by_leaf() noexcept { return false; }

  /// The lowest bit of `in_port`, which a packet from the edge leaves clear, says that it has had
  /// its pace.
  bool surrender(ClassId /*leaf*/, Packet& out) noexcept {
    if (pushed_ != popped_) {
      out = take();
      counts_.remove(out);
      out.in_port = 1;
      return true;
    }
    if (resting_.empty()) {
      return false;
    }
    const EdgeFlows::Index flow = order_.front(resting_).id;
    out = edge_.surrender(flow);
    if (edge_.empty(flow)) {
      order_.erase(resting_, flow);
    }
    return true;
  }

  void adopt(const Packet& packet, bool /*unbroken*/, Time now) noexcept {
    if ((packet.in_port & 1) == 0) {
      return enqueue(packet, now);
    }
    counts_.add(packet);
    join_link(packet, now);
  }

  void purge() noexcept {
    edge_.purge();
    order_.clear(resting_);
    while (pushed_ != popped_) {
      counts_.discard(take(), DropReason::queue_purged);
    }
  }

 private:
  /// Lets go what the flow's pace allows.
  void release(EdgeFlows::Index flow, Time now) noexcept {
    const Time horizon = std::max(horizon_, tick_end(resting_, now));
    while (!edge_.empty(flow) && edge_.ready_at(flow) < horizon) {
      Packet packet{};
      const EdgeFlows::Pace pace = edge_.pop(flow, packet, now);
      packet.flow_hash = pace.rate;
      packet.mark = pace.bottleneck;
      join_link(packet, now);
    }
    if (!edge_.empty(flow)) {
      order_.insert(resting_, flow, edge_.ready_at(flow).count());
    }
  }

  void join_link(const Packet& packet, Time now) noexcept {
    const std::uint32_t bytes = overhead_.wire_bytes(packet.length);
    count(packet, bytes);
    const std::uint64_t backlog = peering_state_.backlog_bytes.get() + bytes;
    const std::uint64_t held = pushed_ - popped_;
    if (2 * backlog > size_ || 2 * held >= slots_) [[unlikely]] {
      if (backlog > size_ || held == slots_ ||
          (held != 0 &&
           !guarantees_.admit(packet.leaf, bytes, backlog - std::min(backlog, size_ / 2), now))) {
        return counts_.discard(packet, DropReason::queue_buffer_full);
      }
    }
    peering_state_.backlog_bytes.add(bytes);
    ring_[pushed_++ & (ring_.size() - 1)] = packet;
  }

  /// Fig. 5, with section 6's soft state. It counts what is dropped too: that is load.
  void count(const Packet& packet, std::uint32_t bytes) noexcept {
    PeeringState::ClassLoad& load = peering_state_.loads[packet.leaf];
    const std::uint64_t nanoseconds =
        bytes * kBitNanosecondsPerByte / labelled_rate(packet.flow_hash).bits_per_second;
    const bool overloaded = packet.mark == 1;
    (overloaded ? load.overloaded_bytes : load.other_bytes).add(bytes);
    (overloaded ? load.overloaded_nanoseconds : load.other_nanoseconds).add(nanoseconds);
    if (!overloaded && packet.flow_hash > load.fastest_other.load(std::memory_order_relaxed)) {
      load.fastest_other.store(packet.flow_hash, std::memory_order_relaxed);
    }
  }

  const Packet& take() noexcept {
    const Packet& packet = ring_[popped_++ & (ring_.size() - 1)];
    peering_state_.backlog_bytes.subtract(overhead_.wire_bytes(packet.length));
    return packet;
  }

  Overhead overhead_;
  PeeringState peering_state_;
  LeafCounts counts_;
  EdgeFlows edge_;
  std::uint64_t size_;
  std::uint64_t slots_;
  GuaranteeBuckets guarantees_;
  HugeVector<Packet> ring_;
  std::uint64_t pushed_ = 0;
  std::uint64_t popped_ = 0;
  BucketQueues order_;
  /// Flows that wait for their pace.
  BucketQueues::Queue resting_;
  Time horizon_{};
};

}  // namespace

Bytes regulated_buffer(const EgressSpec& egress) {
  return egress.buffer_size.value_or(default_queue_size(egress, egress.rate));
}

std::unique_ptr<Scheduler> make_regulated(const EgressSpec& egress, Pacing pacing,
                                          DropSink& drops) {
  return std::make_unique<Paced<Regulated>>(egress, pacing, drops);
}

}  // namespace fairway::sched
