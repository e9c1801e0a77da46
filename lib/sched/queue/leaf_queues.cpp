#include "sched/queue/leaf_queues.hpp"

#include <algorithm>
#include <climits>
#include <utility>

namespace fairway::sched {

/// A stated limit is its own least and most. The default one lies between the two, by the rate.
QueueLimit LeafQueues::present_limit(ClassId id, Time now) noexcept {
  const Account& account = leaves_[id].account;
  Admission& admission = admissions_[id];
  admission.drain.sample(account.sent_bytes.get(), account.bytes.get(), scale_, now);
  const float bytes =
      std::max(admission.drain.queue_bytes(scale_),
               admission.drain.burst_part(scale_) * static_cast<float>(admission.byte_limit));
  const std::uint64_t wanted =
      std::max<std::uint64_t>(static_cast<std::int64_t>(bytes), guaranteed_bytes(id));
  return {{std::clamp<std::uint64_t>(wanted, account.byte_limit, admission.byte_limit)},
          admission.packet_limit};
}

std::uint64_t LeafQueues::guaranteed_bytes(ClassId id) const noexcept {
  const Admission& admission = admissions_[id];
  return admission.guaranteed_bytes + static_cast<std::int64_t>(admission.guaranteed_per_busy_leaf *
                                                                static_cast<float>(busy_.peak()));
}

/// After a class's rate has fallen, its default queue would refuse everything until the old backlog
/// had drained. So that gives way instead, a burst at each arrival.
[[gnu::noinline]] void LeafQueues::trim(ClassId id, QueueLimit limit, Time now) noexcept {
  const Leaf& leaf = leaves_[id];
  if (limit.bytes.count == admissions_[id].byte_limit ||
      static_cast<float>((now - leaf.head.arrival).count()) < 2 * scale_.window) {
    return;
  }
  for (int count = 0; count < kBurst && leaf.account.bytes.get() > limit.bytes.count; ++count) {
    drop_oldest(id, DropReason::queue_full);
  }
}

/// Never the head, so the discipline's plans stand. There must be another packet.
void LeafQueues::drop_oldest(ClassId id, DropReason reason) noexcept {
  Leaf& leaf = leaves_[id];
  if (leaf.account.kind != QueueKind::fq_codel) {
    discard(store_.pop(leaf.rest), reason);
  } else if (const std::optional<Packet> shed = flows_.shed(leaves_[id].flows())) {
    discard(*shed, reason);
  }
}

[[gnu::noinline, gnu::flatten]] bool LeafQueues::push_with_care(Packet packet, Time now) noexcept {
  const ClassId id = packet.leaf;
  const Account& account = leaves_[id].account;
  QueueLimit limit = present_limit(id, now);
  if (account.bytes.get() > 2 * limit.bytes.count) [[unlikely]] {
    const std::uint32_t before = account.bytes.get();
    trim(id, limit, now);
    limit.bytes.count = account.bytes.get() < before ? before : limit.bytes.count;
  }
  if (account.kind == QueueKind::fq_codel && !empty(id)) {
    push_to_flow(packet, limit);
    return false;
  }
  Red::Verdict verdict = Red::Verdict::accept;
  if (account.kind == QueueKind::red) {
    const Admission& admission = admissions_[id];
    const Red::Verdict early = reds_[admission.red].on_arrival(packet, account, limit, now);
    // Like CoDel, RED leaves the class enough to send: its average lags behind a short queue.
    const bool spared = account.bytes.get() + packet.length <= guaranteed_bytes(id) ||
                        static_cast<float>(account.bytes.get()) < 2 * scale_.frame;
    verdict = spared ? verdict : early;
  }
  if (!account.fits(packet, limit)) {
    refuse(packet, DropReason::queue_full);
  } else if (verdict == Red::Verdict::drop) {
    refuse(packet, DropReason::queue_red);
  } else if (!find_slot(id)) {
    refuse(packet, DropReason::queue_buffer_full);
  } else {
    if (verdict == Red::Verdict::mark) {
      losses_[id].mark(packet);
    }
    return add(packet);
  }
  return false;
}

/// Takes the packet first and then sheds from a long flow, which may be another.
/// The store has room for the extra packet, because the leaf's head is not kept there.
void LeafQueues::push_to_flow(const Packet& packet, QueueLimit limit) noexcept {
  const ClassId id = packet.leaf;
  const Account& account = leaves_[id].account;
  const bool fits = account.fits(packet, limit);
  bool too_long = !fits || !find_slot(id);
  // A backlog above its limit, as after a reload, only must not grow. Departures bring it down.
  const std::uint64_t most = std::max<std::uint64_t>(limit.bytes.count, account.bytes.get());
  append_to_flow(leaves_[id], packet);
  for (; too_long; too_long = account.bytes.get() > most) {
    const std::optional<Packet> shed = flows_.shed(leaves_[id].flows());
    if (!shed) {
      break;
    }
    discard(*shed, fits ? DropReason::queue_buffer_full : DropReason::queue_full);
  }
  note_growth(id);
}

/// Returns whether the leaf was empty.
bool LeafQueues::add(const Packet& packet) noexcept {
  const ClassId id = packet.leaf;
  const bool first = empty(id);
  if (first) {
    set_head(leaves_[id], packet);
  } else if (leaves_[id].account.kind == QueueKind::fq_codel) {
    append_to_flow(leaves_[id], packet);
  } else {
    append(leaves_[id], packet);
  }
  if (first && std::exchange(admissions_[id].claim.flooding, false)) [[unlikely]] {
    rank(id);
  }
  note_growth(id);
  return first;
}

void LeafQueues::note_growth(ClassId id) noexcept {
  const PushOut::Claim& claim = admissions_[id].claim;
  if (claim.rank_at(leaves_[id].account.packets.get()) > claim.rank) {
    rank(id);
  }
}

/// In a full store, takes a slot from a leaf that is further above its reserve.
bool LeafQueues::find_slot(ClassId id) noexcept {
  if (free_ > spare_) [[likely]] {
    return true;
  }
  PushOut::Claim& claim = admissions_[id].claim;
  const unsigned own_rank = claim.rank_at(leaves_[id].account.packets.get() + 1);
  for (int step = 0; step < PushOut::kStepsAnArrival; ++step) {
    const ClassId other = push_out_.first_above(own_rank);
    if (other == kNoClass && own_rank == 0) {
      break;
    }
    if (other == kNoClass) {
      if (!std::exchange(claim.flooding, true)) {
        rank(id);
      }
      return false;
    }
    const PushOut::Claim& others = admissions_[other].claim;
    if (others.rank_at(leaves_[other].account.packets.get()) == others.rank) {
      push_out(other);
      return true;
    }
    rank(other);
  }
  return free_ != 0;
}

void LeafQueues::push_out(ClassId id) noexcept {
  drop_oldest(id, DropReason::queue_buffer_full);
  admissions_[id].claim.flooding = true;
  rank(id);
}

[[gnu::noinline]] void LeafQueues::rank(ClassId id) noexcept {
  Account& account = leaves_[id].account;
  Admission& admission = admissions_[id];
  push_out_.rank(id, admission.claim, account.packets.get());
  account.packet_limit = std::min(admission.packet_limit, admission.claim.most_at_rank());
}

[[gnu::noinline, gnu::flatten]] void LeafQueues::refill_from_flows(ClassId id, Time now) noexcept {
  Leaf& leaf = leaves_[id];
  const auto frame_time = [&] {
    return leaf.account.bytes.get() <= guaranteed_bytes(id)
               ? kNever
               : admissions_[id].drain.frame_time(scale_);
  };
  // Each pass takes a packet out, and a flow's last is never signalled.
  while (flows_.pop(leaf.rest.last, leaf.head, now, frame_time)) {
    if (flows_.marks(leaf.rest.last, leaf.head)) {
      return losses_[id].mark(leaf.head);
    }
    discard(leaf.head, DropReason::queue_codel);
  }
}

void LeafQueues::refuse(const Packet& packet, DropReason reason) noexcept {
  losses_[packet.leaf].drop(packet, reason);
  drops_.add(packet, reason);
}

void LeafQueues::discard(const Packet& queued, DropReason reason) noexcept {
  leaves_[queued.leaf].account.remove(queued);
  admissions_[queued.leaf].drain.forget(queued.length);
  ++free_;
  refuse(queued, reason);
}

bool LeafQueues::adopt(const Packet& packet) noexcept {
  if (free_ <= least_spare_ && !find_slot(packet.leaf)) {
    refuse(packet, DropReason::queue_buffer_full);
    return false;
  }
  return add(packet);
}

bool LeafQueues::surrender(ClassId id, Packet& out) noexcept {
  if (empty(id)) {
    return false;
  }
  Leaf& leaf = leaves_[id];
  out = leaf.head;
  leaf.account.remove(out);
  ++free_;
  busy_.leave(empty(id));
  if (empty(id)) {
    return true;
  }
  if (leaf.account.kind == QueueKind::fq_codel) {
    flows_.pop(leaf.flows(), leaf.head, {}, [] { return kNever; });
  } else {
    leaf.head = store_.pop(leaf.rest);
  }
  return true;
}

int LeafQueues::purge(ClassId id, int most) noexcept {
  int count = 0;
  for (Packet packet{}; count < most && surrender(id, packet); ++count) {
    refuse(packet, DropReason::queue_purged);
  }
  return count;
}

void LeafQueues::purge() noexcept {
  for (ClassId id = 0; id < leaves_.size(); ++id) {
    purge(id, INT_MAX);
  }
}

}  // namespace fairway::sched
