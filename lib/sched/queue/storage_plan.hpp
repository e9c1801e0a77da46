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

/// The slots for a shared buffer of this size.
std::uint32_t buffer_capacity(const EgressSpec& egress, Bytes size);

}  // namespace fairway::sched
