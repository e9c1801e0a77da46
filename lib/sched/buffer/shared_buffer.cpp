#include "sched/buffer/shared_buffer.hpp"

#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {

// The three policies are one rule with different numbers: `none` has no threshold to pass, and
// `thresholds` is `sharing` with no holes.
SharedBuffer::SharedBuffer(const EgressSpec& egress, const BufferPlan& plan, DropBatch& drops)
    : overhead_(egress.buffer_policy == BufferPolicy::none ? Overhead{} : egress.overhead),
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

void SharedBuffer::refuse(const Packet& packet) noexcept {
  const Flow& flow = flows_[packet.leaf];
  const bool over = flow.occupancy + overhead_.wire_bytes(packet.length) > flow.threshold;
  losses_[packet.leaf].drop(packet);
  drops_.add(packet, !flow.account.fits(packet) ? DropReason::queue_full
                     : over                     ? DropReason::queue_threshold
                                                : DropReason::queue_buffer_full);
}

void SharedBuffer::purge(const Packet& packet) noexcept {
  flows_[packet.leaf].account.remove(packet);
  --held_;
  release(packet.leaf, packet.length);
  losses_[packet.leaf].drop(packet);
  drops_.add(packet, DropReason::queue_purged);
}

}  // namespace fairway::sched
