#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "sched/buffer/plan.hpp"
#include "sched/drop_batch.hpp"
#include "sched/queue/accounts.hpp"

namespace fairway::sched {

/// Decides, in constant time, which packets a shared buffer takes, and keeps each leaf's counts.
/// It holds no packets. Under a policy, sizes count the overhead, as rates and bursts do.
class SharedBuffer {
 public:
  SharedBuffer(const EgressSpec& egress, const BufferPlan& plan, DropBatch& drops);

  /// The most packets that it admits at once.
  [[nodiscard]] std::uint64_t capacity() const noexcept { return capacity_; }
  [[nodiscard]] bool empty() const noexcept { return held_ == 0; }
  [[nodiscard]] std::uint32_t pool_of(ClassId leaf) const noexcept { return flows_[leaf].pool; }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return read_counters(flows_[leaf].account, losses_[leaf]);
  }
  void prefetch(ClassId leaf) const noexcept { prefetch_line(&flows_[leaf]); }

  /// Counts the packet in, if there is room for it.
  bool admit(const Packet& packet) noexcept {
    Flow& flow = flows_[packet.leaf];
    Pool& pool = pools_[flow.pool];
    const std::int64_t bytes = overhead_.wire_bytes(packet.length);
    const std::int64_t over = flow.occupancy + bytes - flow.threshold;
    // Section 3.3: departures refill the headroom first, so the holes are what is free beyond it.
    const bool allowed =
        over <= 0 ? bytes <= pool.free : std::max(bytes, over) <= pool.free - pool.headroom;
    if (!allowed || held_ == capacity_ || !flow.account.fits(packet)) [[unlikely]] {
      return false;
    }
    add(packet, flow, pool, bytes);
    return true;
  }

  /// The same for a packet that an earlier buffer admitted. It may pass its leaf's limit, but
  /// takes no room that a policy keeps for others.
  bool readmit(const Packet& packet) noexcept;

  /// Drops a packet that `admit` had no room for.
  void refuse(const Packet& packet) noexcept;

  /// The packet is off its queue. Its bytes stay taken until `release`.
  void send(const Packet& packet) noexcept {
    flows_[packet.leaf].account.send(packet);
    --held_;
  }

  void release(ClassId leaf, std::uint16_t length) noexcept {
    const std::uint32_t bytes = overhead_.wire_bytes(length);
    flows_[leaf].occupancy -= bytes;
    pools_[flows_[leaf].pool].free += bytes;
  }

  /// Counts out a packet that was queued, and is neither sent nor dropped.
  void remove(const Packet& packet) noexcept;
  /// Drops a packet that was queued.
  void purge(const Packet& packet) noexcept;

 private:
  struct alignas(64) Flow {
    Account account;
    std::int64_t occupancy = 0;
    std::int64_t threshold = 0;
    std::uint32_t pool = 0;
  };
  struct Pool {
    std::int64_t free;
    std::int64_t headroom;
  };

  void add(const Packet& packet, Flow& flow, Pool& pool, std::int64_t bytes) noexcept {
    flow.account.add(packet);
    flow.occupancy += bytes;
    pool.free -= bytes;
    ++held_;
  }

  Overhead overhead_;
  bool has_policy_;
  std::uint64_t capacity_;
  std::uint64_t held_ = 0;
  HugeVector<Flow> flows_;
  std::vector<Pool> pools_;
  std::vector<Losses> losses_;
  DropBatch& drops_;
};

}  // namespace fairway::sched
