#pragma once

#include <cstdint>
#include <vector>

#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "sched/drop_batch.hpp"
#include "sched/queue/accounts.hpp"

namespace fairway::sched {

/// Each leaf's counts, for a discipline whose queues are not the leaves' own.
class LeafCounts {
 public:
  LeafCounts(const EgressSpec& egress, DropBatch& drops)
      : accounts_(egress.classes.size()), losses_(egress.classes.size()), drops_(drops) {}

  [[nodiscard]] bool empty() const noexcept { return held_ == 0; }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return read_counters(accounts_[leaf], losses_[leaf]);
  }
  void prefetch(ClassId leaf) const noexcept { prefetch_line(&accounts_[leaf]); }

  void add(const Packet& packet) noexcept {
    accounts_[packet.leaf].add(packet);
    ++held_;
  }
  void send(const Packet& packet) noexcept {
    accounts_[packet.leaf].send(packet);
    --held_;
  }
  void remove(const Packet& packet) noexcept {
    accounts_[packet.leaf].remove(packet);
    --held_;
  }
  /// Drops a packet that was not added.
  void refuse(const Packet& packet, DropReason reason) noexcept {
    losses_[packet.leaf].drop(packet, reason);
    drops_.add(packet, reason);
  }
  /// Drops one that was.
  void discard(const Packet& packet, DropReason reason) noexcept {
    remove(packet);
    refuse(packet, reason);
  }

 private:
  std::uint64_t held_ = 0;
  HugeVector<Account> accounts_;
  std::vector<Losses> losses_;
  DropBatch& drops_;
};

}  // namespace fairway::sched
