#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched {

LeafQueues::LeafQueues(const EgressSpec& egress, DropBatch& drops)
    : LeafQueues(egress, plan_storage(egress), drops) {}

LeafQueues::LeafQueues(const EgressSpec& egress, const StoragePlan& plan, DropBatch& drops)
    : leaves_(egress.classes.size()),
      free_(plan.capacity),
      capacity_(plan.capacity),
      headroom_(plan.headroom),
      store_(plan.capacity),
      details_(egress.classes.size()),
      flows_(store_),
      drops_(drops) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  for (ClassId id = 0; id < leaves_.size(); ++id) {
    if (!egress.classes[id].leaf) {
      continue;
    }
    const QueueSpec& queue = egress.classes[id].queue;
    leaves_[id].account.set_limit(plan.limits[id]);
    leaves_[id].account.kind = queue.kind;
    details_[id].reserve = plan.reserves[id];
    const Time frame_time = time_to_send(egress.full_frame(), ranges[id].alone);
    if (queue.kind == QueueKind::red) {
      details_[id].manager = reds_.size();
      reds_.emplace_back(queue, plan.limits[id], egress.max_frame, frame_time, id);
    } else if (queue.kind == QueueKind::fq_codel) {
      details_[id].manager = flows_.add_leaf(queue, egress.max_frame, frame_time);
    }
  }
  flows_.allocate(plan.capacity);
}

bool LeafQueues::has_slot(ClassId id) const noexcept {
  const std::uint32_t held = leaves_[id].account.packets.get();
  return held + headroom_ < free_ || (held < details_[id].reserve && free_ != 0);
}

bool LeafQueues::push_with_care(Packet packet, Time now) noexcept {
  const ClassId id = packet.leaf;
  Leaf& leaf = leaves_[id];
  if (leaf.account.kind == QueueKind::fq_codel && !empty(id)) {
    push_to_flow(packet);
    return false;
  }
  const Red::Verdict verdict =
      leaf.account.kind == QueueKind::red
          ? reds_[details_[id].manager].on_arrival(packet, leaf.account, now)
          : Red::Verdict::accept;
  if (!leaf.account.fits(packet)) {
    refuse(packet, DropReason::queue_full);
  } else if (!has_slot(id)) {
    refuse(packet, DropReason::queue_buffer_full);
  } else if (verdict == Red::Verdict::drop) {
    refuse(packet, DropReason::queue_red);
  } else {
    if (verdict == Red::Verdict::mark) {
      details_[id].losses.mark(packet);
    }
    return append(leaf, packet);
  }
  return false;
}

/// Takes the packet first and then sheds from the longest flow, which may be another.
/// The store has room for the extra packet, because the leaf's head is not kept there.
void LeafQueues::push_to_flow(const Packet& packet) noexcept {
  const ClassId id = packet.leaf;
  Account& account = leaves_[id].account;
  const std::uint32_t manager = details_[id].manager;
  const bool fits = account.fits(packet);
  bool too_long = !fits || !has_slot(id);
  flows_.push(manager, packet);
  account.add(packet);
  --free_;
  for (; too_long; too_long = account.bytes.get() > account.byte_limit) {
    if (const auto shed = flows_.shed(manager)) {
      discard(*shed, fits ? DropReason::queue_buffer_full : DropReason::queue_full);
    }
  }
}

bool LeafQueues::refill_managed(ClassId id, Time now) noexcept {
  Leaf& leaf = leaves_[id];
  const std::uint32_t manager = details_[id].manager;
  if (leaf.account.kind == QueueKind::red) {
    if (leaf.rest.empty()) {
      reds_[manager].on_empty(now);
    }
    return refill(leaf);
  }
  while (const auto departure = flows_.pop(manager, now)) {
    if (departure->signalled && !flows_.marks(manager, departure->packet)) {
      discard(departure->packet, DropReason::queue_codel);
      continue;
    }
    leaf.head = departure->packet;
    if (departure->signalled) {
      details_[id].losses.mark(leaf.head);
    }
    return true;
  }
  return false;
}

void LeafQueues::refuse(const Packet& packet, DropReason reason) noexcept {
  details_[packet.leaf].losses.drop(packet, reason);
  drops_.add(packet, reason);
}

void LeafQueues::discard(const Packet& queued, DropReason reason) noexcept {
  leaves_[queued.leaf].account.remove(queued);
  ++free_;
  refuse(queued, reason);
}

bool LeafQueues::adopt(const Packet& packet) noexcept {
  Leaf& leaf = leaves_[packet.leaf];
  if (free_ <= headroom_ / 2 && !has_slot(packet.leaf)) {
    refuse(packet, DropReason::queue_buffer_full);
    return false;
  }
  if (leaf.account.kind != QueueKind::fq_codel || empty(packet.leaf)) {
    return append(leaf, packet);
  }
  flows_.push(details_[packet.leaf].manager, packet);
  leaf.account.add(packet);
  --free_;
  return false;
}

bool LeafQueues::surrender(ClassId id, Packet& out) noexcept {
  if (empty(id)) {
    return false;
  }
  Leaf& leaf = leaves_[id];
  out = leaf.head;
  leaf.account.remove(out);
  ++free_;
  if (leaf.account.kind != QueueKind::fq_codel) {
    refill(leaf);
  } else if (const auto departure = flows_.pop(details_[id].manager, Time{})) {
    leaf.head = departure->packet;
  }
  return true;
}

void LeafQueues::purge() noexcept {
  for (ClassId id = 0; id < leaves_.size(); ++id) {
    for (Packet packet{}; surrender(id, packet);) {
      refuse(packet, DropReason::queue_purged);
    }
  }
}

}  // namespace fairway::sched
