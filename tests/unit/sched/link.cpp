#include "sched/link.hpp"

#include <algorithm>
#include <stdexcept>

#include "sched/handover.hpp"

namespace fairway::sched::testing {

Packet make_packet(ClassId leaf, std::uint16_t length, Time arrival) {
  Packet packet{};
  packet.arrival = arrival;
  packet.leaf = leaf;
  packet.length = length;
  return packet;
}

Link::Link(EgressSpec egress, const Factory& make)
    : egress_(std::move(egress)),
      scheduler_(make(egress_, {}, *this)),
      backlogs_(egress_.classes.size()) {}

void Link::send(Time at, ClassId leaf, std::uint16_t length, Options options) {
  Packet packet = make_packet(leaf, length, at);
  packet.flow_hash = options.flow;
  packet.ecn_capable = options.ecn ? 1 : 0;
  planned_.emplace(at, packet);
}

void Link::send_at_rate(Time from, Time to, ClassId leaf, std::uint16_t length, Rate rate,
                        Options options) {
  for (Bytes sent; from + time_to_send(sent, rate) < to; sent.count += length) {
    send(from + time_to_send(sent, rate), leaf, length, options);
  }
}

void Link::flood(Time from, Time to, ClassId leaf, std::uint16_t length) {
  send(from, leaf, length);
  send(from, leaf, length);
  floods_.emplace(leaf, std::pair(from, to));
}

void Link::run(Time until) {
  for (;;) {
    const Time next_arrival = planned_.empty() ? kNever : planned_.begin()->first;
    const Time next = std::min(next_arrival, next_poll_);
    if (next >= until) {
      return;
    }
    now_ = next;
    if (next_arrival == now_) {
      arrive(planned_.extract(planned_.begin()).mapped());
      next_poll_ = now_;
    } else {
      next_poll_ = transmit();
    }
  }
}

void Link::replace(Time at, const EgressSpec& egress) {
  run(at);
  now_ = next_poll_ = at;
  std::unique_ptr<Scheduler> next = make_scheduler(egress, {}, *this);
  Handover handover(egress_, *scheduler_, egress, *next);
  handover.begin(at);
  while (!handover.step(at)) {
  }
  handover.finish();
  scheduler_ = std::move(next);
  egress_ = egress;
}

void Link::arrive(Packet packet) {
  Fate& fate = fates_.emplace_back();
  packet.handle = &fate;
  fate.packet = packet;
  fate.began_backlog = backlogs_[packet.leaf]++ == 0;
  scheduler_->enqueue({&packet, 1}, now_);
}

Time Link::transmit() {
  Packet packet{};
  const auto [count, next] = scheduler_->dequeue({&packet, 1}, now_);
  if (count == 0) {
    if (next <= now_) {
      throw std::logic_error("the scheduler gave neither a packet nor a later time");
    }
    return next;
  }
  Fate& fate = *static_cast<Fate*>(packet.handle);
  fate.packet = packet;
  fate.start = now_;
  fate.departure = scheduler_->link_free_at();
  ++fate.times_returned;
  sent_.push_back(&fate);
  --backlogs_[packet.leaf];
  for (auto [flood, end] = floods_.equal_range(packet.leaf); flood != end; ++flood) {
    if (flood->second.first <= now_ && now_ < flood->second.second) {
      send(now_, packet.leaf, packet.length);
    }
  }
  return next;
}

void Link::release(std::span<const Drop> drops) noexcept {
  for (const Drop& drop : drops) {
    Fate& fate = *static_cast<Fate*>(drop.packet.handle);
    fate.drop = drop.reason;
    fate.start = now_;
    ++fate.times_returned;
    --backlogs_[drop.packet.leaf];
  }
}

bool Link::is_within(ClassId leaf, ClassId ancestor) const {
  while (leaf != ancestor && leaf != kNoClass) {
    leaf = egress_.classes[leaf].parent;
  }
  return leaf == ancestor;
}

double Link::bytes_sent(ClassId id, Time from, Time to) const {
  double bytes = 0;
  auto fate = std::partition_point(sent_.begin(), sent_.end(),
                                   [from](const Fate* sent) { return sent->departure <= from; });
  for (; fate != sent_.end() && (*fate)->departure <= to; ++fate) {
    bytes += is_within((*fate)->packet.leaf, id)
                 ? egress_.overhead.wire_bytes((*fate)->packet.length)
                 : 0;
  }
  return bytes;
}

double Link::bits_per_second(ClassId id, Time from, Time to) const {
  return bytes_sent(id, from, to) * 8 / std::chrono::duration<double>(to - from).count();
}

Time Link::worst_delay(ClassId leaf) const {
  Time worst{};
  for (const Fate* fate : sent_) {
    worst =
        fate->packet.leaf == leaf ? std::max(worst, fate->departure - fate->packet.arrival) : worst;
  }
  return worst;
}

std::size_t Link::drops(ClassId leaf) const {
  return std::count_if(fates_.begin(), fates_.end(),
                       [leaf](const Fate& fate) { return fate.packet.leaf == leaf && fate.drop; });
}

}  // namespace fairway::sched::testing
