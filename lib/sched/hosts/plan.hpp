#pragma once

#include <cstdint>
#include <vector>

#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {

/// The most that a `max` may be, and that those of a port may add up to.
inline constexpr std::uint32_t kMaxHosts = 1 << 18;
inline constexpr std::uint32_t kMaxHostsOfPort = 1 << 20;

/// The discipline holds so many packets of a `per_host` leaf: the one by which it plans, and one to
/// take its place, so that it never finds a busy leaf empty.
inline constexpr std::uint32_t kFedAhead = 2;

/// Each host may queue so many full frames, however many others there are. TCP needs three
/// duplicate acknowledgements to recover from a loss without a timeout.
inline constexpr std::uint32_t kLeastFramesOfHost = 4;

/// The places and packet slots of a port's `per_host` leaves.
struct HostPlan {
  struct Leaf {
    ClassId id = 0;
    /// Its `max`, stated or not.
    std::uint32_t hosts = 0;
    /// The most slots that it takes, even if more are free.
    std::uint32_t slots = 0;
    /// With the link to itself.
    Rate best;
    /// As without `per_host`. It holds for all the hosts' queues together.
    StoragePlan::Leaf storage;
  };

  /// In the order of their ids.
  std::vector<Leaf> leaves;
  /// Apart from the slots of the discipline's own queues.
  std::uint32_t capacity = 0;
};

/// Whether any leaf has `per_host`, under a discipline that reads it.
bool has_hosts(const EgressSpec& egress);

HostPlan plan_hosts(const EgressSpec& egress);

/// The tree as the discipline sees it, where a `per_host` leaf is a FIFO of `kFedAhead` packets.
ClassSpec without_hosts(ClassSpec spec);
EgressSpec without_hosts(EgressSpec egress);

}  // namespace fairway::sched
