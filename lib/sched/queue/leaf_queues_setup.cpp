// How `LeafQueues` gets its leaves' kinds and limits, at first and when they change.

#include "sched/edit/spare_ids.hpp"
#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched {
namespace {

LeafQueues::Room room_for(const EgressSpec& egress, std::uint32_t capacity) {
  LeafQueues::Room room;
  std::uint64_t flows = 0;
  for (const ClassSpec& spec : egress.classes) {
    const bool has_flows = spec.leaf && spec.queue.kind == QueueKind::fq_codel;
    room.flow_leaves += has_flows ? 1 : 0;
    flows += has_flows ? spec.queue.flows : 0;
    room.reds += spec.leaf && spec.queue.kind == QueueKind::red ? 1 : 0;
  }
  const ClassId spare = spare_ids(egress);
  room.most_flow_leaves = room.flow_leaves + (room.flow_leaves != 0 ? spare : 0);
  room.most_reds = room.reds + (room.reds != 0 ? spare : 0);
  room.most_packets = capacity + (spare != 0 ? capacity / 2 : 0);
  room.flow_table_size = FlowQueues::table_size(flows, capacity);
  return room;
}

}  // namespace

LeafQueues::LeafQueues(const EgressSpec& egress, DropBatch& drops)
    : LeafQueues(egress, plan_storage(egress), drops) {}

LeafQueues::LeafQueues(const EgressSpec& egress, const StoragePlan& plan, DropBatch& drops)
    : leaves_(class_ids(egress)),
      free_(plan.capacity),
      capacity_(plan.capacity),
      spare_(PushOut::spare_slots(egress.classes.size())),
      least_spare_(spare_),
      room_(room_for(egress, plan.capacity)),
      full_frame_(static_cast<float>(egress.full_frame().count)),
      busy_(egress),
      scale_(egress.max_frame),
      store_(room_.most_packets),
      admissions_(leaves_.size()),
      losses_(leaves_.size()),
      push_out_(leaves_.size()),
      reds_(room_.most_reds, Red({}, egress.max_frame, {}, 0)),
      flows_(store_, egress.max_frame),
      has_flows_(room_.flow_leaves != 0),
      drops_(drops) {
  flows_.allocate(room_.most_flow_leaves, room_.flow_table_size);
  const std::vector<RateRange> ranges = rate_ranges(egress);
  std::array<std::uint32_t, 3> places_by_kind{};
  for (ClassId id = 0; id < ranges.size(); ++id) {
    if (const ClassSpec& spec = egress.classes[id]; spec.leaf) {
      set_queue(id, spec.queue, places_by_kind[static_cast<std::size_t>(spec.queue.kind)]++);
      set_limits(id, limits_of(plan.leaves[id], ranges[id].alone));
    }
  }
}

LeafQueues::Limits LeafQueues::limits_of(const StoragePlan::Leaf& planned, Rate alone) {
  return {DrainRate::bytes_a_nanosecond(alone),
          planned.reserve,
          planned.burst_slots,
          static_cast<std::uint32_t>(planned.least_limit.count),
          static_cast<std::uint32_t>(planned.limit.bytes.count),
          planned.limit.packets,
          static_cast<std::uint32_t>(planned.guaranteed.count),
          planned.guaranteed_per_busy_leaf};
}

std::uint32_t LeafQueues::place_of(ClassId id) const noexcept {
  return leaves_[id].account.kind == QueueKind::red ? admissions_[id].red : leaves_[id].flows();
}

void LeafQueues::set_queue(ClassId id, const QueueSpec& queue, std::uint32_t place) noexcept {
  Leaf& leaf = leaves_[id];
  PacketStore::List held;
  if (leaf.account.kind != QueueKind::fq_codel) {
    held = leaf.rest;
  }
  for (std::uint32_t left = leaf.account.packets.get();
       leaf.account.kind == QueueKind::fq_codel && left > 1; --left) {
    Packet packet{};
    flows_.pop(leaf.flows(), packet, {}, [] { return kNever; });
    store_.push(held, packet);
  }
  leaf.account.kind = queue.kind;
  if (queue.kind == QueueKind::red) {
    admissions_[id].red = place;
    reds_[place] = Red(queue, static_cast<std::uint16_t>(scale_.frame), {}, id);
  } else if (queue.kind == QueueKind::fq_codel) {
    flows_.set_leaf(place, queue);
    while (!held.empty()) {
      flows_.push(place, Packet(store_.pop(held)));
    }
    held.last = place;
  }
  leaf.rest = held;
}

void LeafQueues::set_limits(ClassId id, const Limits& limits) noexcept {
  Admission& admission = admissions_[id];
  admission.drain.set_best(limits.best);
  admission.claim.reserve = limits.reserve;
  admission.claim.burst_slots = limits.burst_slots;
  admission.byte_limit = limits.bytes;
  admission.packet_limit = limits.packets;
  admission.guaranteed_bytes = limits.guaranteed_bytes;
  admission.guaranteed_per_busy_leaf = limits.guaranteed_per_busy_leaf;
  leaves_[id].account.byte_limit = limits.least_bytes;
  if (leaves_[id].account.kind == QueueKind::red) {
    reds_[admission.red].set_frame_time(full_frame_ / limits.best);
  }
  rank(id);
}

void LeafQueues::retune(const EgressSpec& link, std::size_t classes,
                        std::uint32_t more_packets) noexcept {
  capacity_ += more_packets;
  free_ += more_packets;
  spare_ = least_spare_ = PushOut::spare_slots(classes);
  busy_.set_link(link);
  scale_.set_round(busy_.round());
}

}  // namespace fairway::sched
