#include "dataplane/schedule/input_rings.hpp"

#include <algorithm>

#include "core/branchless.hpp"
#include "dataplane/runtime/mailbox.hpp"
#include "sched/edit/spare_ids.hpp"

namespace fairway::dataplane {
namespace {

RingMap map_of(const sched::EgressSpec* egress) {
  return egress != nullptr ? RingMap(*egress) : RingMap();
}

/// Room for what arrives while the other core sleeps or is preempted.
std::size_t rx_ring_size(const RingMap& map) {
  return map.shared ? 4096 : 2048;
}

}  // namespace

RingMap::RingMap(const sched::EgressSpec& egress) {
  // These have no queue for each class, and AMES needs its rounds in order.
  if (egress.discipline == sched::Discipline::fifo || egress.regime() != Regime::none) {
    return;
  }
  std::size_t urgent_leaves = 0;
  std::size_t other_leaves = 0;
  for (const sched::ClassSpec& spec : egress.classes) {
    (spec.bounds_delay() ? urgent_leaves : other_leaves) += spec.leaf ? 1 : 0;
  }
  // Each ring that a burst touches costs cache misses on both cores, so a large tree gets two.
  shared = urgent_leaves + other_leaves > kMaxRings;
  const std::size_t most = shared ? 1 : kMaxRings;
  urgent_rings = std::min(urgent_leaves, most);
  rings = urgent_rings + std::min(other_leaves, most);
  if (rings == 1) {
    return;
  }
  std::size_t next_urgent = 0;
  std::size_t next_other = urgent_rings;
  for (const sched::ClassSpec& spec : egress.classes) {
    std::size_t& next = spec.bounds_delay() ? next_urgent : next_other;
    ring_of.push_back(static_cast<std::uint8_t>(next));
    next += spec.leaf && !shared ? 1 : 0;
  }
  ring_of.resize(shared ? sched::class_ids(egress) : ring_of.size(), urgent_rings);
}

RingSet::RingSet(const RingMap& map, const sched::EgressSpec* egress, std::size_t ring_size)
    : map_(map), shedder_(map.shared ? Shedder(*egress) : Shedder()) {
  for (std::size_t ring = 0; ring < map.rings; ++ring) {
    rings_.emplace_back(ring_size);
  }
}

std::span<const Packet> RingSet::write(std::span<const Packet> packets, Time now) noexcept {
  refused_count_ = 0;
  if (map_.rings == 1) {
    write_to(rings_.front(), packets, now);
  } else if (map_.rings == 2) {
    write_to_two(packets, now);
  } else {
    write_to_many(packets, now);
  }
  return {refused_.data(), refused_count_};
}

// With the counts in registers, no packet waits for the one before it.
void RingSet::write_to_two(std::span<const Packet> packets, Time now) noexcept {
  std::array<Packet, 2 * kBurst> sorted;
  const std::uint8_t* const ring_of = map_.ring_of.data();
  std::size_t first_end = 0;
  std::size_t second_end = kBurst;
  for (const Packet& packet : packets) {
    const std::size_t ring = __atomic_load_n(&ring_of[packet.leaf], __ATOMIC_RELAXED);
    sorted[pick(ring == 0, first_end, second_end)] = packet;
    first_end += 1 - ring;
    second_end += ring;
  }
  write_to(rings_[0], {sorted.data(), first_end}, now);
  write_to(rings_[1], {&sorted[kBurst], second_end - kBurst}, now);
}

void RingSet::write_to_many(std::span<const Packet> packets, Time now) noexcept {
  std::array<std::array<Packet, kBurst>, RingMap::kMaxRings> sorted;
  std::array<std::uint8_t, RingMap::kMaxRings> counts{};
  for (const Packet& packet : packets) {
    const std::uint8_t ring = map_.ring_of[packet.leaf];
    sorted[ring][counts[ring]++] = packet;
  }
  for (std::size_t ring = 0; ring < map_.rings; ++ring) {
    write_to(rings_[ring], {sorted[ring].data(), counts[ring]}, now);
  }
}

void RingSet::note_classes(std::span<const sched::Edit::Class> classes, Time now) noexcept {
  for (const sched::Edit::Class& each : classes) {
    shedder_.set_class(each, now);
  }
}

void RingSet::publish() noexcept {
  for (PacketRing& ring : rings_) {
    ring.publish();
  }
}

void RingSet::write_to(PacketRing& ring, std::span<const Packet> packets, Time now) noexcept {
  if (packets.empty()) {
    return;
  }
  std::array<Packet, kBurst> admitted;
  // The upper half of a shared ring is kept for packets within their class's guarantee.
  if (shedder_ && !ring.has_room(ring.capacity() / 2)) {
    const bool strict = !ring.has_room(ring.capacity() / 4);
    const std::size_t count =
        shedder_.shed_all(packets, strict, now, admitted.data(), &refused_[refused_count_]);
    refused_count_ += packets.size() - count;
    packets = {admitted.data(), count};
  }
  for (const Packet& packet : packets.subspan(ring.write(packets.data(), packets.size()))) {
    refused_[refused_count_++] = packet;
  }
}

InputRings::InputRings(const sched::EgressSpec* egress) : egress_(egress), map_(map_of(egress)) {}

std::size_t InputRings::rx_capacity(const sched::EgressSpec* egress) {
  const RingMap map = map_of(egress);
  return map.rings * rx_ring_size(map);
}

RingSet& InputRings::add_rx_rings() {
  return add_ring_set(map_, rx_ring_size(map_));
}

RingSet& InputRings::add_slow_path_rings() {
  return add_ring_set(slow_path_map_, kSlowPathCapacity);
}

bool InputRings::takes(const sched::ClassSpec& spec) const {
  return map_.shared && (!spec.leaf || (spec.bounds_delay() ? map_.urgent_rings != 0
                                                            : map_.rings > map_.urgent_rings));
}

void InputRings::add_leaves(std::span<const sched::Edit::Class> classes) {
  for (const sched::Edit::Class& each : classes.first(map_.ring_of.empty() ? 0 : classes.size())) {
    __atomic_store_n(&map_.ring_of[each.id], each.spec->bounds_delay() ? 0 : 1, __ATOMIC_RELAXED);
  }
}

void InputRings::await_present_packets() {
  for (RingSet& ring_set : ring_sets_) {
    for (const PacketRing& ring : ring_set.rings()) {
      wait_until([&, end = ring.published()] { return ring.taken() >= end; });
    }
  }
}

std::size_t InputRings::sum(std::size_t (PacketRing::*figure)() const) const {
  std::size_t total = 0;
  for (const Group* group : {&urgent_, &ordinary_}) {
    for (const PacketRing* ring : group->rings) {
      total += (ring->*figure)();
    }
  }
  return total;
}

RingSet& InputRings::add_ring_set(const RingMap& map, std::size_t ring_size) {
  RingSet& ring_set = ring_sets_.emplace_back(map, egress_, ring_size);
  for (std::size_t ring = 0; ring < map.rings; ++ring) {
    (ring < map.urgent_rings ? urgent_ : ordinary_).rings.push_back(&ring_set.ring(ring));
  }
  return ring_set;
}

}  // namespace fairway::dataplane
