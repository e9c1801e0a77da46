#include "sched/hosts/host_queues.hpp"

#include <algorithm>
#include <array>

namespace fairway::sched::hosts {
namespace {

HostId count_places(const HostPlan& plan) {
  HostId places = 0;
  for (const HostPlan::Leaf& leaf : plan.leaves) {
    places += leaf.hosts + 1;
  }
  return places;
}

}  // namespace

HostQueues::HostQueues(const EgressSpec& egress, DropBatch& drops)
    : HostQueues(egress, plan_hosts(egress), drops) {}

HostQueues::HostQueues(const EgressSpec& egress, const HostPlan& plan, DropBatch& drops)
    : leaf_of_(egress.classes.size(), kNotServed),
      leaves_(plan.leaves.size()),
      free_(plan.capacity),
      capacity_(plan.capacity),
      overhead_(egress.overhead),
      link_frame_time_(egress.full_frame_time()),
      scale_{DrainRate::Scale(egress.max_frame)},
      address_of_([](const Packet& /*packet*/, HostBy /*by*/) { return HostAddress{}; }),
      directory_(count_places(plan)),
      turns_(egress, plan, count_places(plan)),
      backlogs_(egress, plan, count_places(plan)),
      push_out_(plan.leaves.size()),
      drops_(drops) {
  for (std::uint32_t index = 0; index < leaves_.size(); ++index) {
    const HostPlan::Leaf& planned = plan.leaves[index];
    const ClassSpec& spec = egress.classes[planned.id];
    Leaf& leaf = leaves_[index];
    leaf_of_[planned.id] = leaf.index = index;
    leaf.id = planned.id;
    leaf.first = index == 0 ? 0 : leaves_[index - 1].overflow + 1;
    leaf.overflow = leaf.first + planned.hosts;
    leaf.most_slots = planned.slots;
    leaf.by = spec.per_host->by;
    leaf.claim = {planned.storage.reserve, planned.storage.burst_slots};
    leaf.limits = Limits(egress, planned);
    leaf.masks = Directory::Masks(*spec.per_host, index);
    if (spec.queue.kind == QueueKind::red) {
      leaf.first_red = reds_.size();
      const Time frame_time = time_to_send(egress.full_frame(), planned.best);
      for (HostId id = leaf.first; id <= leaf.overflow; ++id) {
        reds_.emplace_back(spec.queue, egress.max_frame, frame_time, id);
      }
    }
  }
}

[[gnu::flatten]] std::size_t HostQueues::push(std::span<const Packet> packets,
                                              const std::uint8_t* rooms, Packet* ready,
                                              Time now) noexcept {
  std::size_t count = 0;
  std::size_t served = 0;
  std::array<const Packet*, kBurst> own;
  std::array<Directory::Key, kBurst> keys;
  std::array<std::uint32_t, kBurst> chains;
  for (std::size_t index = 0; index < packets.size(); ++index) {
    const Packet& packet = packets[index];
    if (!serves(packet.leaf)) {
      ready[count++] = packet;
      continue;
    }
    Leaf& leaf = leaves_[leaf_of_[packet.leaf]];
    leaf.room = rooms[index];
    turns_.prefetch_leaf(leaf.index);
    own[served] = &packet;
    keys[served] = leaf.masks.key_of(address_of_(packet, leaf.by));
    chains[served] = directory_.chain_of(keys[served]);
    directory_.prefetch_chain(chains[served++]);
  }
  prefetch_hosts({chains.data(), served});
  for (std::size_t index = 0; index < served; ++index) {
    const Packet& packet = *own[index];
    Leaf& leaf = leaves_[leaf_of_[packet.leaf]];
    const HostId id = place_of(leaf, keys[index], now);
    if (id == leaf.overflow) [[unlikely]] {
      leaf.overflow_packets.add();
    }
    // With nobody to take turns with, it would be popped at once.
    if (leaf.room != 0 && backlogs_[id].packets.get() == 0 && turns_.is_unopposed(id)) {
      turns_.charge_unopposed(id, overhead_.wire_bytes(packet.length), now);
      count_sent(leaf, id, packet);
      ready[count++] = packet;
      --leaf.room;
      continue;
    }
    admit(leaf, id, packet, now);
    for (; leaf.room != 0 && pop(leaf.id, ready[count], now); --leaf.room) {
      ++count;
    }
  }
  return count;
}

/// Most chains hold one host or none, so the first is likely to be the packet's.
void HostQueues::prefetch_hosts(std::span<const std::uint32_t> chains) const noexcept {
  for (const std::uint32_t chain : chains) {
    if (const HostId id = directory_.prefetch_first(chain); id != kNoHost) {
      turns_.prefetch(id);
      backlogs_.prefetch(id);
    }
  }
}

void HostQueues::admit(Leaf& leaf, HostId id, const Packet& packet, Time now) noexcept {
  const QueueLimit limit = leaf.limits.of_leaf(leaf.account, scale_, now);
  const Red::Verdict verdict =
      leaf.first_red != kNoRed ? ask_red(leaf, id, packet, limit, now) : Red::Verdict::accept;
  if (verdict == Red::Verdict::drop) {
    refuse(leaf, id, packet, DropReason::queue_red);
  } else if (!make_room(leaf, id, packet, limit, now)) {
    refuse(leaf, id, packet, DropReason::queue_full);
  } else if (!find_slot(leaf, id, aside_, now)) {
    refuse(leaf, id, packet, DropReason::queue_buffer_full);
  } else {
    Packet taken = packet;
    if (verdict == Red::Verdict::mark) {
      leaf.losses.mark(taken);
    }
    add(leaf, id, taken, now);
  }
}

void HostQueues::follow(ClassId id, const HostQueues* before, ClassId id_before) noexcept {
  leaves_[leaf_of_[id]].before = before;
  leaves_[leaf_of_[id]].id_before = id_before;
}

Time HostQueues::ceiling_time(ClassId id, const Packet& packet) const noexcept {
  const Leaf& leaf = leaves_[leaf_of_[id]];
  const HostId host = directory_.find(leaf.masks.key_of(address_of_(packet, leaf.by))).host;
  return turns_.ceiling_time(host != kNoHost ? host : leaf.overflow);
}

void HostQueues::adopt(const Packet& packet, Time now) noexcept {
  Leaf& leaf = leaves_[leaf_of_[packet.leaf]];
  const HostId id = place_of(leaf, leaf.masks.key_of(address_of_(packet, leaf.by)), now);
  if (leaf.before != nullptr && backlogs_[id].packets.get() == 0) {
    turns_.owe_until(id, leaf.before->ceiling_time(leaf.id_before, packet), now);
  }
  if (find_slot(leaf, id, 0, now)) {
    add(leaf, id, packet, now);
  } else {
    refuse(leaf, id, packet, DropReason::queue_buffer_full);
  }
}

HostId HostQueues::place_of(Leaf& leaf, const Directory::Key& key, Time now) noexcept {
  const Directory::Found found = directory_.find(key);
  if (found.host != kNoHost) [[likely]] {
    return found.host;
  }
  const HostId id = found.has_room ? turns_.vacant(leaf.index, now) : kNoHost;
  if (id == kNoHost) {
    return leaf.overflow;
  }
  Backlogs::Host& host = backlogs_[id];
  host.sent_packets.set(0);
  host.sent_bytes.set(0);
  host.dropped_packets.set(0);
  directory_.assign(id, key);
  return id;
}

/// Judges a host by its equal part of the leaf's limit.
[[gnu::noinline]] Red::Verdict HostQueues::ask_red(Leaf& leaf, HostId id, const Packet& packet,
                                                   QueueLimit limit, Time now) noexcept {
  Account backlog;
  backlog.packets.set(backlogs_[id].packets.get());
  backlog.bytes.set(backlogs_[id].bytes.get());
  const std::uint32_t hosts = leaf.busy_hosts + (backlog.packets.get() == 0 ? 1 : 0);
  const auto frame = static_cast<std::uint32_t>(scale_.drain.frame);
  const QueueLimit part{
      {std::max<std::uint64_t>(std::min(limit.bytes.count / hosts, leaf.limits.of_host(kNever)),
                               kLeastFramesOfHost * frame)},
      std::max(limit.packets / hosts, kLeastFramesOfHost)};
  const Red::Verdict verdict = red_of(leaf, id)->on_arrival(packet, backlog, part, now);
  // Like CoDel, RED leaves the host enough to send: its average lags behind a short queue.
  const bool spared = leaf.account.bytes.get() + packet.length <= leaf.limits.guaranteed(scale_) ||
                      backlog.bytes.get() < 2 * frame;
  return spared ? Red::Verdict::accept : verdict;
}

/// Drops until the packet fits both its host's limit and its leaf's. Returns false if the packet
/// itself must go, as it does at the tail of its own FIFO.
bool HostQueues::make_room(Leaf& leaf, HostId id, const Packet& packet, QueueLimit limit,
                           Time now) noexcept {
  const Backlogs::Host& host = backlogs_[id];
  const std::uint64_t floor = leaf.limits.floor();
  // A backlog above its limit, as after a reload, only must not grow. One that is far above a
  // default limit, as after its rate has fallen, also loses a packet's length at each arrival.
  bool trims = false;
  const auto eased = [&](std::uint64_t most, std::uint64_t held) {
    const bool far_above = floor != 0 && held > 2 * most;
    trims = trims || far_above;
    return far_above ? held - packet.length : std::max(most, held);
  };
  const std::uint64_t of_host =
      eased(leaf.limits.of_host(now - turns_.since(id)), host.bytes.get());
  const QueueLimit of_leaf{{eased(limit.bytes.count, leaf.account.bytes.get())},
                           std::max(limit.packets, leaf.account.packets.get())};
  for (int step = 0; step < kBurst; ++step) {
    const std::uint64_t wanted = host.bytes.get() + packet.length;
    if (wanted <= floor || (wanted <= of_host && leaf.account.fits(packet, of_leaf))) {
      return true;
    }
    const HostId payer = wanted > of_host ? id : victim(leaf, id, floor);
    if ((payer == id && !backlogs_.has_flows(id) && !trims) ||
        !shed_unless_last(leaf, payer, DropReason::queue_full, now)) {
      break;
    }
  }
  return false;
}

/// Without a free slot, takes one from a leaf that is further above its reserve, or else from this.
bool HostQueues::find_slot(Leaf& leaf, HostId id, std::uint64_t aside, Time now) noexcept {
  if (leaf.account.packets.get() < leaf.most_slots &&
      (free_ > PushOut::spare_slots(leaves_.size()) + aside || push_out_other_leaf(leaf, now))) {
    return true;
  }
  const HostId payer = victim(leaf, id, 0);
  return (payer != id || backlogs_.has_flows(id)) &&
         shed_unless_last(leaf, payer, DropReason::queue_buffer_full, now);
}

/// Returns whether `leaf` may now take a slot.
[[gnu::noinline]] bool HostQueues::push_out_other_leaf(Leaf& leaf, Time now) noexcept {
  const unsigned own_rank = leaf.claim.rank_at(leaf.account.packets.get() + 1);
  for (int step = 0; step < PushOut::kStepsAnArrival; ++step) {
    const std::uint32_t index = push_out_.first_above(own_rank);
    if (index == kNoClass) {
      return own_rank == 0 && free_ != 0;
    }
    Leaf& other = leaves_[index];
    const bool rightly_ranked =
        other.claim.rank_at(other.account.packets.get()) == other.claim.rank;
    if (rightly_ranked) {
      shed(other, backlogs_.longest(index), DropReason::queue_buffer_full, now);
    }
    push_out_.rank(index, other.claim, other.account.packets.get());
    if (rightly_ranked) {
      return true;
    }
  }
  return free_ != 0;
}

/// The host that pays for an arrival at a full leaf: one with a long queue, above `floor` bytes.
HostId HostQueues::victim(const Leaf& leaf, HostId arriving, std::uint64_t floor) const noexcept {
  if (leaf.busy_hosts == 0) {
    return arriving;
  }
  const HostId longest = backlogs_.longest(leaf.index);
  const bool pays = backlogs_.weight(longest) > backlogs_.weight(arriving) &&
                    backlogs_[longest].bytes.get() > floor && backlogs_[longest].packets.get() > 1;
  return pays ? longest : arriving;
}

/// With its last packet a host would lose its turn, and under a flood might never reach one.
bool HostQueues::shed_unless_last(Leaf& leaf, HostId id, DropReason reason, Time now) noexcept {
  if (backlogs_[id].packets.get() <= 1) {
    return false;
  }
  shed(leaf, id, reason, now);
  return true;
}

[[gnu::noinline]] void HostQueues::shed(Leaf& leaf, HostId id, DropReason reason,
                                        Time now) noexcept {
  const Packet packet = backlogs_.shed(id);
  remove(leaf, id, packet, now);
  leaf.limits.forget(packet);
  refuse(leaf, id, packet, reason);
  if (backlogs_[id].packets.get() == 0) {
    turns_.rest(id, now);
  }
}

void HostQueues::add(Leaf& leaf, HostId id, const Packet& packet, Time now) noexcept {
  if (backlogs_[id].packets.get() == 0) {
    ++leaf.busy_hosts;
    turns_.wake(id, now);
  }
  backlogs_.push(id, packet);
  leaf.account.add(packet);
  --free_;
  if (leaf.claim.rank_at(leaf.account.packets.get()) > leaf.claim.rank) {
    push_out_.rank(leaf.index, leaf.claim, leaf.account.packets.get());
  }
}

/// Accounts for a packet that `backlogs_` has given up.
void HostQueues::remove(Leaf& leaf, HostId id, const Packet& packet, Time now) noexcept {
  leaf.account.remove(packet);
  ++free_;
  if (backlogs_[id].packets.get() == 0) {
    --leaf.busy_hosts;
    if (Red* const red = red_of(leaf, id)) {
      red->on_empty(now);
    }
  }
}

void HostQueues::refuse(Leaf& leaf, HostId id, const Packet& packet, DropReason reason) noexcept {
  backlogs_[id].dropped_packets.add();
  leaf.losses.drop(packet, reason);
  drops_.add(packet, reason);
}

[[gnu::noinline, gnu::flatten]] bool HostQueues::pop(ClassId class_id, Packet& out,
                                                     Time now) noexcept {
  Leaf& leaf = leaves_[leaf_of_[class_id]];
  const HostId id = turns_.next(leaf.index);
  if (id == kNoHost) {
    return false;
  }
  const auto frame_time = [&] {
    constexpr Time kLongest = std::chrono::hours(1);
    return leaf.account.bytes.get() <= leaf.limits.guaranteed(scale_)
               ? kNever
               : std::min(leaf.limits.frame_time(scale_), kLongest) * leaf.busy_hosts;
  };
  // Each pass takes a packet out, and a flow's last is never signalled.
  for (;;) {
    const Backlogs::Taken taken = backlogs_.pop(id, now, frame_time);
    out = taken.packet;
    remove(leaf, id, out, now);
    if (!taken.signalled) [[likely]] {
      break;
    }
    if (backlogs_.can_mark(id, out)) {
      leaf.losses.mark(out);
      break;
    }
    leaf.limits.forget(out);
    refuse(leaf, id, out, DropReason::queue_codel);
  }
  count_sent(leaf, id, out);
  turns_.charge(id, overhead_.wire_bytes(out.length), backlogs_[id].packets.get() != 0, now);
  return true;
}

void HostQueues::count_sent(Leaf& leaf, HostId id, const Packet& packet) noexcept {
  backlogs_[id].sent_packets.add();
  backlogs_[id].sent_bytes.add(packet.length);
  leaf.account.sent_bytes.add(packet.length);
}

void HostQueues::set_round(Time round) noexcept {
  scale_.drain.set_round(round);
  scale_.busy_leaves =
      static_cast<float>(round.count()) / static_cast<float>(link_frame_time_.count());
}

bool HostQueues::surrender(ClassId class_id, Packet& out) noexcept {
  Leaf& leaf = leaves_[leaf_of_[class_id]];
  if (leaf.busy_hosts == 0) {
    return false;
  }
  // By turns while there are any, so that a light host's packets stay near the front.
  const HostId in_turn = turns_.next(leaf.index);
  const HostId id = in_turn != kNoHost ? in_turn : backlogs_.longest(leaf.index);
  const Time now = turns_.since(id);
  out = backlogs_.pop(id, now, [] { return kNever; }).packet;
  remove(leaf, id, out, now);
  if (backlogs_[id].packets.get() == 0) {
    turns_.rest(id, now);
  } else if (id == in_turn) {
    turns_.pass(id);
  }
  return true;
}

void HostQueues::purge() noexcept {
  for (Leaf& leaf : leaves_) {
    while (leaf.busy_hosts != 0) {
      const HostId id = backlogs_.longest(leaf.index);
      shed(leaf, id, DropReason::queue_purged, turns_.since(id));
    }
  }
}

LeafCounters HostQueues::counters(ClassId id) const noexcept {
  const Leaf& leaf = leaves_[leaf_of_[id]];
  LeafCounters counters = read_counters(leaf.account, leaf.losses);
  counters.sent_bytes = 0;
  counters.host_overflow_packets = leaf.overflow_packets.get();
  return counters;
}

std::vector<HostCounters> HostQueues::hosts(ClassId class_id) const {
  std::vector<HostCounters> found;
  if (!serves(class_id)) {
    return found;
  }
  const Leaf& leaf = leaves_[leaf_of_[class_id]];
  for (HostId id = leaf.first; id <= leaf.overflow; ++id) {
    const std::optional<Directory::Tenant> tenant = directory_.tenant(id);
    const Backlogs::Host& host = backlogs_[id];
    const HostCounters counters{.address = tenant ? tenant->address : HostAddress{},
                                .overflow = id == leaf.overflow,
                                .serial = std::uint64_t{tenant ? tenant->count : 0} << 32 | id,
                                .sent_packets = host.sent_packets.get(),
                                .sent_bytes = host.sent_bytes.get(),
                                .dropped_packets = host.dropped_packets.get(),
                                .backlog_packets = host.packets.get(),
                                .backlog_bytes = host.bytes.get()};
    const bool used =
        counters.sent_packets + counters.dropped_packets + counters.backlog_packets != 0;
    if (counters.overflow ? used : tenant.has_value()) {
      found.push_back(counters);
    }
  }
  return found;
}

}  // namespace fairway::sched::hosts
