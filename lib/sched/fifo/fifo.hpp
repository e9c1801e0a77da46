#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "core/huge_vector.hpp"
#include "sched/drop_batch.hpp"
#include "sched/queue/accounts.hpp"

namespace fairway::sched {

/// One queue for the whole link. Classes are counted, and a leaf's limit bounds its part.
class Fifo {
 public:
  Fifo(const EgressSpec& egress, DropBatch& drops);

  void prefetch(const Packet& packet) const noexcept {
    __builtin_prefetch(&accounts_[packet.leaf], 1);
  }

  void enqueue(const Packet& packet, Time /*now*/) noexcept {
    Account& account = accounts_[packet.leaf];
    if (packet.length > free_bytes_ || pushed_ - popped_ == capacity_) [[unlikely]] {
      drop(packet, DropReason::queue_buffer_full);
    } else if (!account.fits(packet)) [[unlikely]] {
      drop(packet, DropReason::queue_full);
    } else {
      account.add(packet);
      free_bytes_ -= packet.length;
      ring_[pushed_++ & mask_] = packet;
    }
  }

  bool dequeue(Packet& out, Time /*now*/) noexcept {
    const Packet& packet = take();
    accounts_[packet.leaf].send(packet);
    out = packet;
    return true;
  }

  [[nodiscard]] static Time next_time() noexcept { return kNever; }
  [[nodiscard]] bool empty() const noexcept { return pushed_ == popped_; }
  void purge() noexcept;
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return read_counters(accounts_[leaf], losses_[leaf]);
  }

 private:
  const Packet& take() noexcept {
    const Packet& packet = ring_[popped_++ & mask_];
    free_bytes_ += packet.length;
    return packet;
  }
  void drop(const Packet& packet, DropReason reason) noexcept;

  std::uint64_t capacity_;
  std::uint64_t mask_ = std::bit_ceil(capacity_) - 1;
  std::uint64_t pushed_ = 0;
  std::uint64_t popped_ = 0;
  std::uint64_t free_bytes_;
  HugeVector<Packet> ring_;
  HugeVector<Account> accounts_;
  std::vector<Losses> losses_;
  DropBatch& drops_;
};

std::unique_ptr<Scheduler> make_fifo(const EgressSpec& egress, Pacing pacing, DropSink& drops);

}  // namespace fairway::sched
