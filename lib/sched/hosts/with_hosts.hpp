#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <span>

#include "sched/hosts/host_queues.hpp"
#include "sched/paced.hpp"

namespace fairway::sched {

/// Adds `per_host` to a discipline that keeps its packets in `LeafQueues`.
///
/// Such a leaf's packets wait in their hosts' queues, and reach the discipline `kFedAhead` before
/// they leave. It finds the leaf busy whenever a host may send, and serves it as it does any other.
template <PacketOrder Order>
class WithHosts {
 public:
  WithHosts(const EgressSpec& egress, DropBatch& drops)
      : WithHosts(egress, without_hosts(egress), drops) {}

  void read_addresses_with(AddressOf address_of) {
    hosts_.read_addresses_with(std::move(address_of));
  }
  [[nodiscard]] std::vector<HostCounters> hosts(ClassId leaf) const { return hosts_.hosts(leaf); }

  void prefetch(const Packet& packet) const noexcept { order_.prefetch(packet); }

  void enqueue(std::span<const Packet> packets, Time now) noexcept {
    advance(now);
    while (!packets.empty()) {
      const std::span burst = packets.first(std::min<std::size_t>(packets.size(), kBurst));
      std::array<std::uint8_t, kBurst> rooms;
      for (std::size_t index = 0; index < burst.size(); ++index) {
        rooms[index] = wanted(burst[index].leaf);
      }
      std::array<Packet, kFedAhead * kBurst> ready;
      if (const std::size_t count = hosts_.push(burst, rooms.data(), ready.data(), now);
          count != 0) {
        give({ready.data(), count}, now);
      }
      packets = packets.subspan(burst.size());
    }
    if (counts_rounds_) {
      hosts_.set_round(order_.leaf_queues().update_round(now));
    }
  }

  bool dequeue(Packet& out, Time now) noexcept {
    advance(now);
    if (order_.empty() || !order_.dequeue(out, now)) {
      return false;
    }
    if (hosts_.serves(out.leaf)) {
      feed(out.leaf, now);
    }
    return true;
  }

  void observe(Time present, Pacing pacing) noexcept {
    if constexpr (requires { order_.observe(present, pacing); }) {
      order_.observe(present, pacing);
    }
  }

  Time next_time() noexcept {
    return std::min(order_.empty() ? kNever : order_.next_time(), hosts_.next_release());
  }

  [[nodiscard]] bool empty() const noexcept { return order_.empty() && hosts_.empty(); }

  void purge() noexcept {
    order_.purge();
    hosts_.purge();
  }

  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    LeafCounters counters = order_.counters(leaf);
    return hosts_.serves(leaf) ? counters += hosts_.counters(leaf) : counters;
  }

  [[nodiscard]] static bool queues_by_leaf() noexcept { return true; }
  bool surrender(ClassId leaf, Packet& out) noexcept {
    return order_.surrender(leaf, out) || (hosts_.serves(leaf) && hosts_.surrender(leaf, out));
  }

  void adopt(const Packet& packet, bool unbroken, Time now) noexcept {
    if (!hosts_.serves(packet.leaf)) {
      return order_.adopt(packet, unbroken, now);
    }
    advance(now);
    hosts_.adopt(packet, now);
    if (Packet next{}; wanted(packet.leaf) != 0 && hosts_.pop(packet.leaf, next, now)) {
      order_.adopt(next, unbroken, now);
    }
    feed(packet.leaf, now);
  }

  [[nodiscard]] Debts debts(ClassId id) noexcept {
    Debts debts = order_.debts(id);
    debts.hosts = hosts_.serves(id) ? &hosts_ : nullptr;
    debts.id_among_hosts = id;
    return debts;
  }
  void take_debts(ClassId id, const Debts& debts) noexcept {
    order_.take_debts(id, debts);
    if (hosts_.serves(id)) {
      hosts_.follow(id, debts.hosts, debts.id_among_hosts);
    }
  }

  std::unique_ptr<Edit> plan(const ClassTree& tree) requires Editable<Order> {
    return order_.plan(tree);
  }
  bool apply(Edit& edit, Time now) noexcept requires Editable<Order> {
    return order_.apply(edit, now);
  }

  /// For `slots_held` and `set_aside`, which cover both stores.
  WithHosts& leaf_queues() noexcept { return *this; }
  [[nodiscard]] std::uint64_t slots_held() noexcept {
    return order_.leaf_queues().slots_held() + hosts_.slots_held();
  }
  /// Each store gives by the room that it has, so that neither is short while the other is not.
  void set_aside(std::uint64_t slots) noexcept {
    const std::uint64_t room =
        order_capacity_ - std::min(order_capacity_, order_.leaf_queues().slots_held());
    const std::uint64_t part = slots * room / (room + hosts_.slots_free() + 1);
    order_.leaf_queues().set_aside(part);
    hosts_.set_aside(slots - part);
  }

 private:
  WithHosts(const EgressSpec& egress, const EgressSpec& plain, DropBatch& drops)
      : order_(plain, drops),
        hosts_(egress, drops),
        order_capacity_(packet_capacity(plain)),
        counts_rounds_(egress.discipline != Discipline::wfq) {}

  void advance(Time now) noexcept {
    hosts_.advance(now, [&](ClassId leaf) { feed(leaf, now); });
  }

  std::uint32_t wanted(ClassId leaf) noexcept {
    static_assert(kFedAhead == 2);
    const auto& queues = order_.leaf_queues();
    return queues.empty(leaf) ? 2 : queues.holds_one(leaf) ? 1 : 0;
  }

  /// A full store may drop the second packet, and the first one's departure then brings another.
  /// It never drops the first, which is within the leaf's reserve.
  [[gnu::noinline]] void feed(ClassId leaf, Time now) noexcept {
    std::array<Packet, kFedAhead> packets;
    std::size_t count = 0;
    for (const std::uint32_t most = wanted(leaf);
         count < most && hosts_.pop(leaf, packets[count], now);) {
      ++count;
    }
    if (count != 0) {
      give({packets.data(), count}, now);
    }
  }

  [[gnu::noinline]] void give(std::span<const Packet> packets, Time now) noexcept {
    if constexpr (TakesBursts<Order>) {
      order_.enqueue(packets, now);
    } else {
      for (const Packet& packet : packets) {
        order_.enqueue(packet, now);
      }
    }
  }

  Order order_;
  hosts::HostQueues hosts_;
  std::uint64_t order_capacity_;
  /// Whether the discipline may serve all its busy leaves in a row.
  bool counts_rounds_;
};

/// A tree without `per_host` runs on the discipline alone, and pays nothing for it.
template <PacketOrder Order>
std::unique_ptr<Scheduler> make_with_any_hosts(const EgressSpec& egress, Pacing pacing,
                                               DropSink& drops) {
  if (has_hosts(egress)) {
    return std::make_unique<Paced<WithHosts<Order>>>(egress, pacing, drops);
  }
  return std::make_unique<Paced<Order>>(egress, pacing, drops);
}

}  // namespace fairway::sched
