#include "sim/engine/link.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "core/peering_state.hpp"
#include "net/classify/flow_tracker.hpp"

namespace fairway::sim {
namespace {

/// With two packets queued, a class is still backlogged at the moment when one is taken.
constexpr std::uint32_t kFeedDepth = 2;
/// Under regulation some must wait for the flow's pace, however many wait for the link. So the
/// flow's own queue is filled, this many packets at a time.
constexpr int kRegulatedFeed = 4;

PacketRecord& record_of(const Packet& packet) {
  return *static_cast<PacketRecord*>(packet.handle);
}

sched::HostAddress host_in_record(const Packet& packet, sched::HostBy by) {
  const std::optional<net::FlowKey>& key = record_of(packet).frame.key;
  if (!key) {
    return {};
  }
  const auto& bytes = by == sched::HostBy::src ? key->source : key->destination;
  return {net::load_address(key->family, bytes.data()).bytes,
          static_cast<std::uint8_t>(key->family == net::Family::ipv4 ? 4 : 6)};
}

}  // namespace

Link::Link(RunContext& context, std::uint32_t index, DelayLine<PacketRecord*>::Receiver far_end)
    : Actor(context.events, Phase::service),
      context_(context),
      index_(index),
      spec_(context.scenario.links[index]),
      scheduler_(sched::make_scheduler(spec_.egress.spec, {}, *this)),
      delay_line_(context.events, spec_.latency, std::move(far_end)) {
  scheduler_->read_addresses_with(host_in_record);
}

ClassId Link::classify(const Frame& frame) {
  if (!frame.key) {
    return spec_.egress.classifier.default_leaf;
  }
  if (!classifier_) {
    classifier_ = std::make_unique<net::Classifier>(spec_.egress.classifier);
  }
  return classifier_->classify(*frame.key);
}

void Link::accept(PacketRecord& record, Time now) {
  enqueue(record, now);
  context_.recorder.arrived(record);
  settle_drops(now);
  serve_when_free(now);
}

bool Link::offer(PacketRecord& record, WaitingSender& feeder, Time now) {
  // A full `fq_codel` would make room by dropping another packet, so ask first.
  const sched::QueueSpec& queue = spec_.egress.spec.classes[record.leaf].queue;
  const sched::LeafCounters held = scheduler_->counters(record.leaf);
  if (spec_.egress.spec.regime() == Regime::none &&
      (held.backlog_packets >= queue.limit_packets.value_or(sched::kMaxQueuePackets) ||
       Bytes{held.backlog_bytes + record.frame.length} >
           queue.limit_bytes.value_or(sched::kMaxQueueBytes))) {
    return false;
  }
  enqueue(record, now);
  const bool queued = std::erase_if(drops_, [&](const sched::Drop& drop) {
                        return drop.packet.handle == &record;
                      }) == 0;
  if (queued) {
    record.feeder = &feeder;
    context_.recorder.arrived(record);
  }
  settle_drops(now);
  return queued;
}

void Link::invite(WaitingSender& feeder, Time now) {
  enlist(feeder);
  call_feeders(now);
  serve_when_free(now);
}

void Link::enqueue(PacketRecord& record, Time now) {
  Packet packet{.handle = &record,
                .arrival = now,
                .leaf = record.leaf,
                .ecn_capable = record.frame.ecn_capable,
                .congested = 0,
                .from_peer = 0,
                .in_port = 0,
                .mark = 0,
                .length = record.frame.length,
                .flow_hash = 0};
  const FlowsBy by = spec_.egress.spec.flows_by;
  static const net::FlowTracker hosts(1);
  packet.set_flow_id(by != FlowsBy::ports && record.frame.key
                         ? hosts.hash_of_host(*record.frame.key, by)
                         : record.frame.flow_hash.value_or(record.flow));
  take_label(record, packet);
  record.link = index_;
  record.arrival = now;
  scheduler_->enqueue({&packet, 1}, now);
  pass_on_attention(now);
}

void Link::take_label(const PacketRecord& record, Packet& packet) const {
  const PacketRecord::Label& label = record.label;
  const LinkSpec& last = context_.scenario.links[record.link];
  if (label.regime == Regime::none || label.regime != spec_.egress.spec.regime() ||
      last.to != spec_.from) {
    return;
  }
  packet.from_peer = 1;
  packet.in_port = last.to_port;
  packet.flow_hash = label.value;
  packet.mark =
      label.regime == Regime::ames
          ? static_cast<std::uint8_t>(label.rounds->starts_round(label.round, spec_.from_port))
          : label.mark;
}

void Link::pass_on_attention(Time now) {
  if (wake_agent_ && std::exchange(scheduler_->peering_state()->attention, false)) {
    wake_agent_(now);
  }
}

void Link::serve_when_free(Time now) {
  wake_at(std::max(now, scheduler_->link_free_at()));
}

void Link::wake(Time now) {
  call_feeders(now);
  Packet packet{};
  const auto [count, next] = scheduler_->dequeue({&packet, 1}, now);
  if (count == 0 && next <= now) {
    throw std::logic_error("the scheduler gave neither a packet nor a later time");
  }
  const bool made_room = count != 0 || !drops_.empty();
  settle_drops(now);
  if (count != 0) {
    PacketRecord& record = record_of(packet);
    record.label = {spec_.egress.spec.regime(), static_cast<std::uint8_t>(packet.mark),
                    packet.flow_hash, rounds_.on_arrival((packet.mark & 1) != 0), &rounds_};
    pass_on_attention(now);
    left_queue(record);
    context_.recorder.departed(record, scheduler_->link_free_at(), packet.congested != 0);
    delay_line_.send(&record, scheduler_->link_free_at());
  }
  if (made_room && !invited_.empty()) {
    // Once now, and again as the frame's last bit frees its place in a shared buffer.
    call_feeders(now);
    serve_when_free(now);
  } else {
    wake_at(next);
  }
}

void Link::release(std::span<const sched::Drop> drops) noexcept {
  drops_.insert(drops_.end(), drops.begin(), drops.end());
}

void Link::settle_drops(Time now) {
  for (const sched::Drop& drop : drops_) {
    PacketRecord& record = record_of(drop.packet);
    left_queue(record);
    context_.recorder.dropped(record, drop.reason);
    if (record.frame.watcher != nullptr) {
      record.frame.watcher->ended(record.frame.tag, false, now);
    }
    context_.records.give_back(record);
  }
  drops_.clear();
}

void Link::left_queue(PacketRecord& record) {
  if (WaitingSender* feeder = std::exchange(record.feeder, nullptr)) {
    feeder->taken();
    enlist(*feeder);
  }
}

void Link::enlist(WaitingSender& feeder) {
  if (!std::exchange(feeder.invited_, true)) {
    invited_.push_back(&feeder);
  }
}

/// Each gets its first packet in before any gets its second. One that finds no room stays invited.
void Link::call_feeders(Time now) {
  called_.clear();
  called_.swap(invited_);
  for (WaitingSender* feeder : called_) {
    feeder->invited_ = false;
    if (!feeder->feed(1, now)) {
      enlist(*feeder);
    }
  }
  for (WaitingSender* feeder : called_) {
    if (feeder->invited_) {
      continue;
    }
    if (!feeder->feed(kFeedDepth, now)) {
      enlist(*feeder);
    }
    for (int fed = 0; spec_.egress.spec.regime() == Regime::regulated && fed < kRegulatedFeed &&
                      feeder->feed(UINT32_MAX, now);) {
      ++fed;
    }
  }
}

}  // namespace fairway::sim
