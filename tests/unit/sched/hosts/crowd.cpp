#include "sched/hosts/crowd.hpp"

#include <stdexcept>

#include "sched/handover.hpp"
#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

// A handle is the sender's number above the packet's.

std::size_t sender_of(const Packet& packet) {
  return reinterpret_cast<std::uintptr_t>(packet.handle) >> 32;
}

std::uint32_t number_of(const Packet& packet) {
  return reinterpret_cast<std::uintptr_t>(packet.handle);
}

}  // namespace

HostAddress ipv4_host(std::uint32_t number) {
  HostAddress address{.version = 4};
  for (int byte = 0; byte < 4; ++byte) {
    address.bytes[byte] = (0x0a00'0000 + number) >> (24 - 8 * byte);
  }
  return address;
}

Crowd::Crowd(const EgressSpec& egress)
    : egress_(egress), scheduler_(build(egress)), seen_(egress.classes.size()) {}

std::unique_ptr<Scheduler> Crowd::build(const EgressSpec& egress) {
  std::unique_ptr<Scheduler> scheduler = make_scheduler(egress, {}, *this);
  scheduler->read_addresses_with([this](const Packet& packet, HostBy /*by*/) {
    const Sender& sender = senders_[sender_of(packet)].sender;
    return sender.forges ? ipv4_host((1 << 24) + number_of(packet)) : sender.address;
  });
  return scheduler;
}

std::size_t Crowd::add(const Sender& sender) {
  const Time gap = time_to_send(Bytes{sender.length} * sender.batch, sender.rate);
  const Time first = std::max(sender.from, now_) + Time(between(random_, 0, gap.count() - 1));
  senders_.push_back({sender, first, 0, std::vector<std::uint64_t>(sender.flows)});
  tallies_.emplace_back();
  arrivals_.emplace(first, senders_.size() - 1);
  return senders_.size() - 1;
}

void Crowd::run(Time until) {
  tallies_.assign(tallies_.size(), {});
  const double seconds = std::chrono::duration<double>(until - now_).count();
  for (;;) {
    const Time next_arrival = arrivals_.empty() ? kNever : arrivals_.top().first;
    now_ = std::min({next_arrival, next_poll_, until});
    if (now_ == until) {
      return;
    }
    if (now_ == next_arrival) {
      const std::size_t sender = arrivals_.top().second;
      arrivals_.pop();
      arrive(sender);
    } else {
      transmit(seconds);
    }
  }
}

void Crowd::replace(const EgressSpec& egress) {
  std::unique_ptr<Scheduler> next = build(egress);
  Handover handover(egress_, *scheduler_, egress, *next);
  handover.begin(now_);
  while (!handover.step(now_)) {
  }
  handover.finish();
  scheduler_ = std::move(next);
  egress_ = egress;
  next_poll_ = now_;
}

void Crowd::arrive(std::size_t index) {
  State& state = senders_[index];
  const Sender& sender = state.sender;
  if (now_ >= sender.to) {
    return;
  }
  std::vector<Packet> burst;
  for (std::uint32_t count = 0; count < sender.batch; ++count) {
    Packet packet = make_packet(sender.leaf, sender.length, now_);
    packet.flow_hash = state.made % sender.flows + index * 16;
    packet.ecn_capable = sender.ecn ? 1 : 0;
    packet.handle = reinterpret_cast<void*>(index << 32 | state.made++);
    ++tallies_[index].offered;
    ++held_;
    seen_[sender.leaf] += {.backlog_packets = 1, .backlog_bytes = sender.length};
    burst.push_back(packet);
  }
  scheduler_->enqueue(burst, now_);
  most_held_ = std::max(most_held_, held_);
  next_poll_ = now_;
  arrivals_.emplace(state.first + time_to_send(Bytes{sender.length} * state.made, sender.rate),
                    index);
}

void Crowd::transmit(double seconds) {
  Packet packet{};
  const auto [count, next] = scheduler_->dequeue({&packet, 1}, now_);
  next_poll_ = next;
  if (count == 0) {
    if (next <= now_ || (next == kNever && held_ != 0)) {
      throw std::logic_error("the scheduler gave neither a packet nor a time for one");
    }
    return;
  }
  Tally& tally = leave(packet);
  ++tally.sent;
  tally.marked += packet.congested;
  tally.bits_per_second += 8 * egress_.overhead.wire_bytes(packet.length) / seconds;
  tally.worst_delay = std::max(tally.worst_delay, scheduler_->link_free_at() - packet.arrival);
  State& state = senders_[sender_of(packet)];
  std::uint64_t& last = state.last_sent[number_of(packet) % state.sender.flows];
  tally.overtaken += number_of(packet) < last ? 1 : 0;
  last = std::max<std::uint64_t>(last, number_of(packet));
  seen_[packet.leaf] += {.sent_packets = 1, .sent_bytes = packet.length};
}

Crowd::Tally& Crowd::leave(const Packet& packet) {
  --held_;
  seen_[packet.leaf] -= {.backlog_packets = 1, .backlog_bytes = packet.length};
  return tallies_[sender_of(packet)];
}

void Crowd::release(std::span<const Drop> drops) noexcept {
  for (const Drop& drop : drops) {
    ++leave(drop.packet).dropped;
    seen_[drop.packet.leaf] += {.dropped_packets = 1, .dropped_bytes = drop.packet.length};
    ++seen_[drop.packet.leaf].dropped_by_reason[queue_drop_index(drop.reason)];
  }
}

}  // namespace fairway::sched::testing
