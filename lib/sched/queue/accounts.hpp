#pragma once

#include <cstdint>

#include "core/counter.hpp"
#include "sched/scheduler.hpp"

namespace fairway::sched {

/// What every packet of a leaf touches: its backlog, its limit and what it has sent.
struct Account {
  SingleWriter<std::uint32_t> packets;
  SingleWriter<std::uint32_t> bytes;
  std::uint32_t byte_limit = 0;
  std::uint32_t packet_limit : 24 = 0;
  QueueKind kind : 8 = QueueKind::fifo;
  Counter sent_packets;
  Counter sent_bytes;

  void set_limit(QueueLimit limit) noexcept {
    byte_limit = limit.bytes.count;
    packet_limit = limit.packets;
  }
  [[nodiscard]] bool fits(const Packet& packet) const noexcept {
    return packets.get() < packet_limit && bytes.get() + packet.length <= byte_limit;
  }
  [[nodiscard]] bool fits(const Packet& packet, QueueLimit limit) const noexcept {
    return packets.get() < limit.packets && bytes.get() + packet.length <= limit.bytes.count;
  }
  void add(const Packet& packet) noexcept {
    packets.add();
    bytes.add(packet.length);
  }
  void remove(const Packet& packet) noexcept {
    packets.subtract();
    bytes.subtract(packet.length);
  }
  void send(const Packet& packet) noexcept {
    remove(packet);
    sent_packets.add();
    sent_bytes.add(packet.length);
  }
};

static_assert(sizeof(Account) == 32);

/// What only a drop, a mark or a late packet touches.
struct Losses {
  std::array<Counter, kQueueDropReasons.size()> dropped_packets;
  Counter dropped_bytes;
  Counter marked_packets;
  Counter missed_deadlines;

  void drop(const Packet& packet, DropReason reason) noexcept {
    dropped_packets[queue_drop_index(reason)].add();
    dropped_bytes.add(packet.length);
  }
  void mark(Packet& packet) noexcept {
    packet.congested = 1;
    marked_packets.add();
  }
};

inline LeafCounters read_counters(const Account& account, const Losses& losses) noexcept {
  LeafCounters counters{.sent_packets = account.sent_packets.get(),
                        .sent_bytes = account.sent_bytes.get(),
                        .dropped_bytes = losses.dropped_bytes.get(),
                        .marked_packets = losses.marked_packets.get(),
                        .backlog_packets = account.packets.get(),
                        .backlog_bytes = account.bytes.get(),
                        .missed_deadlines = losses.missed_deadlines.get()};
  for (std::size_t index = 0; index < losses.dropped_packets.size(); ++index) {
    counters.dropped_by_reason[index] = losses.dropped_packets[index].get();
    counters.dropped_packets += counters.dropped_by_reason[index];
  }
  return counters;
}

}  // namespace fairway::sched
