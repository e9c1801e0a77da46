#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "sched/scheduler.hpp"

namespace fairway::sched {

namespace hfsc {
class ConvexDeadlines;
}  // namespace hfsc
namespace hosts {
class HostQueues;
}  // namespace hosts

/// How far a class has run ahead of its curves: the times at which they catch up with it.
struct Debts {
  Time guarantee{};
  Time ceiling{};
  /// On the first slopes of bent curves.
  Time first_of_guarantee{};
  Time first_of_ceiling{};
  /// Ahead of its siblings, or behind them.
  std::uint64_t lead_bytes = 0;
  std::uint64_t lag_bytes = 0;
  /// Null unless a scheduler with the same curve may take it.
  hfsc::ConvexDeadlines* history = nullptr;
  /// Of a `per_host` leaf: what knows its hosts' debts, and the id that it has there.
  const hosts::HostQueues* hosts = nullptr;
  ClassId id_among_hosts = 0;
};

/// What a `Handover` needs of the two schedulers. One that has surrendered sends nothing more.
class Transfer {
 public:
  virtual ~Transfer() = default;

  /// Whether `surrender` can pick a leaf. If not it gives any leaf's packets, each flow's in order.
  [[nodiscard]] virtual bool queues_by_leaf() const noexcept = 0;
  /// Takes packets out, counting them neither as sent nor as dropped. Fewer than asked for means
  /// that there are no more.
  virtual std::size_t surrender(ClassId leaf, std::span<Packet> out) noexcept = 0;
  [[nodiscard]] virtual Debts debts(ClassId id) noexcept = 0;
  [[nodiscard]] virtual std::uint64_t slots_held() noexcept = 0;

  /// For the packets that are still to come, whose mbufs a flood must not count on.
  virtual void set_aside(std::uint64_t slots) noexcept = 0;
  virtual void take_link(Time free_at) noexcept = 0;
  /// Before the class, or any below it, gets a packet.
  virtual void take_debts(ClassId id, const Debts& debts) noexcept = 0;
  /// Queues a packet that was admitted once, over its leaf's limit if there is room. With
  /// `unbroken`, its backlog goes on by the same curve, and keeps its deadlines.
  virtual void adopt(const Packet& packet, bool unbroken, Time now) noexcept = 0;
  /// Drops a packet whose class is gone.
  virtual void discard(const Packet& packet) noexcept = 0;
  /// By `ClassId`: added to `counters` from now on, which no thread may be reading.
  virtual void take_counters(std::vector<LeafCounters> earlier) = 0;
};

}  // namespace fairway::sched
