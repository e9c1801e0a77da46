#include "sched/buffer/shared_buffer.hpp"

#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {

// The three policies are one rule with different numbers: `none` has no threshold to pass, and
// `thresholds` is `sharing` with no holes.
SharedBuffer::SharedBuffer(const EgressSpec& egress, const BufferPlan& plan, DropBatch& drops)
    : overhead_(egress.buffer_policy == BufferPolicy::none ? Overhead{} : egress.overhead),
      has_policy_(egress.buffer_policy != BufferPolicy::none),
      capacity_(buffer_capacity(egress, plan.size)),
      flows_(egress.classes.size()),
      losses_(egress.classes.size()),
      drops_(drops) {
  for (const BufferPlan::Pool& pool : plan.pools) {
    const Bytes headroom =
        egress.buffer_policy == BufferPolicy::sharing ? pool.headroom : pool.size;
    pools_.push_back(
        {static_cast<std::int64_t>(pool.size.count), static_cast<std::int64_t>(headroom.count)});
  }
  for (ClassId id = 0; id < flows_.size(); ++id) {
    const Bytes threshold =
        egress.buffer_policy == BufferPolicy::none ? kMaxQueueBytes * 2 : plan.thresholds[id];
    flows_[id].account.set_limit(limit_of(egress, egress.classes[id], {}));
    flows_[id].threshold = static_cast<std::int64_t>(threshold.count);
    flows_[id].pool = plan.pool_of[id];
  }
}

bool SharedBuffer::readmit(const Packet& packet) noexcept {
  Flow& flow = flows_[packet.leaf];
  Pool& pool = pools_[flow.pool];
  const std::int64_t bytes = overhead_.wire_bytes(packet.length);
  const std::int64_t kept = flow.occupancy + bytes > flow.threshold ? pool.headroom : 0;
  if (held_ == capacity_ || (has_policy_ && bytes > pool.free - kept)) {
    return false;
  }
  add(packet, flow, pool, bytes);
  return true;
}

void SharedBuffer::refuse(const Packet& packet) noexcept {
  const Flow& flow = flows_[packet.leaf];
  const bool over = flow.occupancy + overhead_.wire_bytes(packet.length) > flow.threshold;
  const DropReason reason = !flow.account.fits(packet) ? DropReason::queue_full
                            : over                     ? DropReason::queue_threshold
                                                       : DropReason::queue_buffer_full;
  losses_[packet.leaf].drop(packet, reason);
  drops_.add(packet, reason);
}

void SharedBuffer::remove(const Packet& packet) noexcept {
  flows_[packet.leaf].account.remove(packet);
  --held_;
  release(packet.leaf, packet.length);
}

void SharedBuffer::purge(const Packet& packet) noexcept {
  remove(packet);
  losses_[packet.leaf].drop(packet, DropReason::queue_purged);
  drops_.add(packet, DropReason::queue_purged);
}

}  // namespace fairway::sched
