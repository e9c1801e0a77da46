#pragma once

#include <algorithm>
#include <concepts>

#include "core/rate_clock.hpp"
#include "sched/drop_batch.hpp"
#include "sched/scheduler.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched {

template <typename D>
concept TakesBursts = requires(D order, std::span<const Packet> burst, Time now) {
  order.enqueue(burst, now);
};

template <typename D>
concept Editable = requires(D order, const ClassTree& tree, Edit& edit, Time now) {
  order.plan(tree);
  order.apply(edit, now);
};

/// Chooses which packet is next. It is told the link's time, and does no pacing of its own.
template <typename D>
concept PacketOrder = std::constructible_from<D, const EgressSpec&, DropBatch&> &&
    requires(D order, const Packet& in, Packet& out, Time now, ClassId leaf) {
  order.prefetch(in);
  requires TakesBursts<D> || requires {
    order.enqueue(in, now);
  };
  // False if nothing may be sent now. `next_time` then tells when to ask again.
  { order.dequeue(out, now) } -> std::same_as<bool>;
  { order.next_time() } -> std::same_as<Time>;
  { order.empty() } -> std::same_as<bool>;
  order.purge();
  { order.counters(leaf) } -> std::same_as<LeafCounters>;
  // As in `Transfer`. `debts` and `take_debts` are for an order that keeps time for each class.
  { order.queues_by_leaf() } -> std::same_as<bool>;
  { order.surrender(leaf, out) } -> std::same_as<bool>;
  order.adopt(in, true, now);
};

/// Runs a discipline on the link's own clock. Each decision is made for the instant at which the
/// link comes free, so the result does not depend on how often it is polled.
template <PacketOrder Order>
class Paced final : public Scheduler, public Transfer {
 public:
  Paced(const EgressSpec& egress, Pacing pacing, DropSink& sink)
      : link_(egress.rate),
        overhead_(egress.overhead),
        pacing_(pacing),
        catch_up_(pacing.catch_up),
        drops_(sink),
        order_(egress, drops_) {}

  void enqueue(std::span<const Packet> packets, Time now) noexcept override {
    for (const Packet& packet : packets) {
      order_.prefetch(packet);
    }

    const Time arrival = arrive(now);
    if constexpr (TakesBursts<Order>) {
      order_.enqueue(packets, arrival);
    } else {
      for (const Packet& packet : packets) {
        order_.enqueue(packet, arrival);
      }
    }
    drops_.flush();
  }

  Sent dequeue(std::span<Packet> out, Time now) noexcept override {
    if constexpr (requires { order_.observe(now, pacing_); }) {
      order_.observe(now + device_queue_, pacing_);
    }
    RateClock link = link_;
    link.idle_until(now - catch_up_);
    const Time until = now + pacing_.lead;
    Time next = link.time();
    std::size_t count = 0;
    while (count < out.size() && next <= until && !order_.empty()) {
      if (order_.dequeue(out[count], next)) [[likely]] {
        link.charge(overhead_.wire_bytes(out[count++].length));
        next = link.time();
      } else {
        next = order_.next_time();
        link.idle_until(next <= until ? next : now);
      }
    }
    link_ = link;
    drops_.flush();
    return {count, order_.empty() ? kNever : next - pacing_.lead};
  }

  void follow_device(Time catch_up, Time queue) noexcept override {
    catch_up_ = catch_up;
    device_queue_ = queue;
  }

  void purge() noexcept override {
    order_.purge();
    drops_.flush();
  }

  [[nodiscard]] Time link_free_at() const noexcept override { return link_.time(); }

  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept override {
    LeafCounters counters = order_.counters(leaf);
    return leaf < earlier_.size() ? counters += earlier_[leaf] : counters;
  }

  PeeringState* peering_state() noexcept override {
    if constexpr (requires { order_.peering_state(); }) {
      return &order_.peering_state();
    }
    return nullptr;
  }

  std::unique_ptr<Edit> plan(const ClassTree& tree) override {
    if constexpr (Editable<Order>) {
      return order_.plan(tree);
    }
    return nullptr;
  }

  bool apply(Edit& edit, Time now) noexcept override {
    bool complete = true;
    if constexpr (Editable<Order>) {
      complete = order_.apply(edit, arrive(now));
      link_.set_rate(edit.rate);
      drops_.flush();
    }
    return complete;
  }

  void add_to_counters(ClassId id, const LeafCounters& counts) override {
    earlier_.resize(std::max<std::size_t>(earlier_.size(), id + 1));
    earlier_[id] += counts;
  }

  void read_addresses_with(const AddressOf& address_of) override {
    if constexpr (requires { order_.read_addresses_with(address_of); }) {
      order_.read_addresses_with(address_of);
    }
  }

  [[nodiscard]] std::vector<HostCounters> hosts(ClassId leaf) const override {
    if constexpr (requires { order_.hosts(leaf); }) {
      return order_.hosts(leaf);
    }
    return {};
  }

  [[nodiscard]] bool queues_by_leaf() const noexcept override { return order_.queues_by_leaf(); }

  std::size_t surrender(ClassId leaf, std::span<Packet> out) noexcept override {
    std::size_t count = 0;
    while (count < out.size() && order_.surrender(leaf, out[count])) {
      ++count;
    }
    return count;
  }

  [[nodiscard]] Debts debts(ClassId id) noexcept override {
    if constexpr (requires { order_.debts(id); }) {
      return order_.debts(id);
    }
    return {};
  }

  [[nodiscard]] std::uint64_t slots_held() noexcept override {
    if constexpr (requires { order_.leaf_queues().slots_held(); }) {
      return order_.leaf_queues().slots_held();
    }
    return 0;
  }

  void set_aside(std::uint64_t slots) noexcept override {
    if constexpr (requires { order_.leaf_queues().slots_held(); }) {
      order_.leaf_queues().set_aside(slots);
    }
  }

  void take_link(Time free_at) noexcept override { link_.idle_until(free_at); }

  void take_debts(ClassId id, const Debts& debts) noexcept override {
    if constexpr (requires { order_.debts(id); }) {
      order_.take_debts(id, debts);
    }
  }

  void adopt(const Packet& packet, bool unbroken, Time now) noexcept override {
    order_.adopt(packet, unbroken, arrive(now));
    drops_.flush();
  }

  void discard(const Packet& packet) noexcept override {
    drops_.add(packet, DropReason::queue_purged);
    drops_.flush();
  }

  void take_counters(std::vector<LeafCounters> earlier) override { earlier_ = std::move(earlier); }

 private:
  /// While the link catches up, its decisions are dated before `now`; arrivals take part in them.
  Time arrive(Time now) noexcept {
    // An idle link saves up nothing.
    link_.idle_until(order_.empty() ? now : now - catch_up_);
    return std::min(now, link_.time());
  }

  RateClock link_;
  Overhead overhead_;
  Pacing pacing_;
  Time catch_up_;
  Time device_queue_{};
  DropBatch drops_;
  Order order_;
  /// By `ClassId`, after a handover or an edit.
  std::vector<LeafCounters> earlier_;
};

}  // namespace fairway::sched
