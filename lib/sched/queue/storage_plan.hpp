#pragma once

#include <cstdint>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched {

/// How a port's packet slots, each of which stands for an mbuf, are dealt among its leaves.
///
/// In a large tree the limits add up to more than any pool. So a leaf may grow past its reserve
/// only while it holds fewer packets than are free beyond the headroom. Floods then share what
/// there is equally, and leave the headroom to the leaves that keep within their reserve.
struct StoragePlan {
  std::uint32_t capacity = 0;
  std::uint32_t headroom = 0;
  /// By `ClassId`.
  std::vector<QueueLimit> limits;
  std::vector<std::uint32_t> reserves;
};

StoragePlan plan_storage(const EgressSpec& egress);

/// What queues of the default size get between them.
std::uint64_t default_slots(const EgressSpec& egress);
/// For a size that the operator chose: enough for short frames too, unless it is huge.
std::uint64_t slots_for(const EgressSpec& egress, Bytes size);
/// For a size that must hold whatever is sent: enough for the shortest frames, within a bound.
std::uint32_t lossless_slots(const EgressSpec& egress, Bytes size);

/// The slots for a shared buffer of this size.
std::uint32_t buffer_capacity(const EgressSpec& egress, Bytes size);

}  // namespace fairway::sched
