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
      leaves_(egress_.classes.size()) {}

void Link::send(Time at, ClassId leaf, std::uint16_t length, Options options) {
  Packet packet = make_packet(leaf, length, at);
  packet.flow_hash = options.flow;
  packet.ecn_capable = options.ecn ? 1 : 0;
  planned_.push_back(packet);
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
  leaves_[leaf].floods.emplace_back(from, to);
}

void Link::sort_plan() {
  const auto earlier = [](const Packet& a, const Packet& b) { return a.arrival < b.arrival; };
  std::stable_sort(planned_.begin() + sorted_, planned_.end(), earlier);
  std::inplace_merge(planned_.begin() + arrived_, planned_.begin() + sorted_, planned_.end(),
                     earlier);
  sorted_ = planned_.size();
}

void Link::run(Time until) {
  sort_plan();
  for (;;) {
    const std::span coming = std::span(planned_).subspan(arrived_);
    const Time next_arrival = coming.empty() ? kNever : coming.front().arrival;
    const Time next = std::min(next_arrival, next_poll_);
    if (next >= until) {
      return;
    }
    now_ = next;
    if (next_arrival != now_) {
      transmit();
      continue;
    }
    std::size_t count = 1;
    while (count < std::min(longest_burst_, coming.size()) && coming[count].arrival == now_) {
      ++count;
    }
    arrived_ += count;
    arrive(coming.first(count));
  }
}

void Link::edit_in_place(const EgressSpec& first) {
  const EgressSpec wanted = std::exchange(egress_, built_ = first);
  scheduler_ = make_scheduler(built_, {}, *this);
  tree_.emplace(built_);
  replace(now_, wanted);
}

bool Link::edit_to(const EgressSpec& egress) {
  tree_->set_rate(egress.rate);
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const auto spec = std::make_shared<ClassSpec>(egress.classes[id]);
    if (id >= egress_.classes.size()) {
      tree_->add(spec->parent, spec);
    } else if (*spec != egress_.classes[id]) {
      tree_->replace(id, spec);
    }
    if ((*tree_)[id].parent != spec->parent) {
      tree_->move(id, spec->parent);
    }
  }
  const std::unique_ptr<Edit> edit = scheduler_->plan(*tree_);
  if (!edit) {
    return false;
  }
  while (!scheduler_->apply(*edit, now_)) {
  }
  tree_->commit();
  egress_ = egress;
  ++edits_;
  return true;
}

void Link::replace(Time at, const EgressSpec& egress) {
  run(at);
  now_ = next_poll_ = at;
  if (tree_ && edit_to(egress)) {
    return;
  }
  tree_.reset();
  std::unique_ptr<Scheduler> next = make_scheduler(egress, {}, *this);
  Handover handover(egress_, *scheduler_, egress, *next);
  handover.begin(at);
  while (!handover.step(at)) {
  }
  handover.finish();
  scheduler_ = std::move(next);
  egress_ = egress;
}

void Link::arrive(std::span<Packet> packets) {
  for (Packet& packet : packets) {
    Leaf& leaf = leaves_[packet.leaf];
    leaf.backlog_began = leaf.backlog++ == 0 ? now_ : leaf.backlog_began;
    Fate& fate = fates_.emplace_back();
    packet.handle = &fate;
    fate.packet = packet;
    fate.backlog_began = leaf.backlog_began;
  }
  scheduler_->enqueue(packets, now_);
  next_poll_ = now_;
}

void Link::transmit() {
  Packet packet{};
  const auto [count, next] = scheduler_->dequeue({&packet, 1}, now_);
  next_poll_ = next;
  if (count == 0) {
    if (next <= now_) {
      throw std::logic_error("the scheduler gave neither a packet nor a later time");
    }
    return;
  }
  Fate& fate = *static_cast<Fate*>(packet.handle);
  fate.packet = packet;
  fate.start = now_;
  fate.departure = scheduler_->link_free_at();
  ++fate.times_returned;
  sent_.push_back(&fate);
  --leaves_[packet.leaf].backlog;
  keep_flooding(packet);
}

void Link::keep_flooding(const Packet& sent) {
  const Leaf& leaf = leaves_[sent.leaf];
  for (const auto& [from, to] : leaf.floods) {
    if (from > now_ || now_ >= to) {
      continue;
    }
    // A flood that a drop has thinned out is made whole again.
    for (int left = leaf.backlog == 0 ? 2 : 1; left != 0; --left) {
      Packet packet = make_packet(sent.leaf, sent.length, now_);
      arrive({&packet, 1});
    }
  }
}

void Link::release(std::span<const Drop> drops) noexcept {
  for (const Drop& drop : drops) {
    Fate& fate = *static_cast<Fate*>(drop.packet.handle);
    fate.drop = drop.reason;
    fate.start = now_;
    ++fate.times_returned;
    --leaves_[drop.packet.leaf].backlog;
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
