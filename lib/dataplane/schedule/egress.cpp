#include "dataplane/schedule/egress.hpp"

#include "core/peering_state.hpp"
#include "dataplane/reload/changeover.hpp"
#include "dataplane/runtime/frames.hpp"
#include "net/host_address.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

/// docs/reference/running.md#pacing gives the reasons for these.
constexpr sched::Pacing kPacing{.lead = 10us, .catch_up = 2ms};

/// Once the wire has held packets back, a thread that slept and woke late would leave it idle, with
/// no way to make up for that.
constexpr Time kStayAwake = 200ms;

constexpr std::size_t kTxRing = 512;
/// More than one round of polling can bring in, so that a backlog can always shrink.
constexpr std::size_t kBurstsOut = kBurstsIn * net::kMaxPorts + 2 * InputRings::kBudget / kBurst;

sched::HostAddress host_in_frame(const Packet& packet, sched::HostBy by) noexcept {
  const std::optional<net::IpAddress> address = net::address_in(packet, by == sched::HostBy::src);
  if (!address) {
    return {};
  }
  return {address->bytes, static_cast<std::uint8_t>(address->family == net::Family::ipv4 ? 4 : 6)};
}

}  // namespace

std::uint64_t Egress::mbufs_needed(const config::Port& port, const CorePlan& plan, PortId id) {
  const sched::EgressSpec* spec = port.egress ? &*port.egress : nullptr;
  const std::size_t ring_sets =
      plan.rx.size() - std::count(plan.rx.begin(), plan.rx.end(), plan.ports[id].first());
  return (spec != nullptr ? sched::packet_capacity(*spec) : 0) + kTxRing +
         ring_sets * InputRings::rx_capacity(spec) + InputRings::kSlowPathCapacity +
         Transmitter::kBacklog + Transmitter::kControlRing;
}

Egress::Shaping::Shaping(const sched::EgressSpec* spec, sched::DropSink& drops)
    : input_rings(std::make_unique<InputRings>(spec)) {
  if (spec != nullptr) {
    scheduler = sched::make_scheduler(*spec, kPacing, drops);
    scheduler->read_addresses_with(host_in_frame);
    meter = std::make_unique<ClassMeter>(*spec);
    shedder = Shedder(*spec);
    peering_state = scheduler->peering_state();
    rate = spec->rate;
    overhead = spec->overhead;
    max_frame = spec->max_frame;
  }
  if (peering_state != nullptr) {
    peering_state->name_of = net::flow_name;
  }
}

Egress::Egress(const sched::EgressSpec* spec, CorePlan::PortStages stages, std::uint16_t device,
               const std::atomic<bool>& link_up)
    : stages_(stages), shaping_(spec, *this), transmitter_(device, link_up) {
  if (stages.first() != stages.tx) {
    tx_ring_ = std::make_unique<PacketRing>(kTxRing);
    to_tx_ = tx_ring_.get();
  }
}

// An unshaped port has a ring to its TX core only if it was shaped when the router started.
void Egress::pass_on(std::span<const Packet> packets, Clock& clock) noexcept {
  if (to_tx_ == nullptr) {
    transmitter_.send(packets, clock.now());
  } else {
    drop(packets.subspan(to_tx_->push(packets.data(), packets.size())), DropReason::ring_full,
         drops_);
  }
  clock.lap(Stage::send);
}

void Egress::hand_over(std::span<const Packet> packets, Time now) noexcept {
  handover_->enqueue(packets, now);
}

void Egress::accept_some(std::span<const Packet> packets, std::uint32_t share,
                         Clock& clock) noexcept {
  if (!shaping_.shedder) {
    return accept(packets, clock);
  }
  std::array<Packet, kBurst> kept;
  std::array<Packet, kBurst> refused;
  const std::size_t count =
      shaping_.shedder.shed(packets, share, clock.now(), kept.data(), refused.data());
  drop({refused.data(), packets.size() - count}, DropReason::rx_overload, drops_);
  clock.lap(Stage::forward);
  accept({kept.data(), count}, clock);
}

void Egress::take_in(Clock& clock, Activity& activity) noexcept {
  // The clock is read after the ring, so that no packet seems to arrive in the future.
  const auto take = [&](std::span<const Packet> packets) {
    clock.tick_after(shaping_.scheduler ? Stage::schedule : Stage::send);
    accept(packets, clock);
  };
  activity.busy |= shaping_.input_rings->drain(take) > 0;
}

bool Egress::tx_has_room() const noexcept {
  return to_tx_ != nullptr ? to_tx_->has_room(kBurst) : !transmitter_.blocked();
}

void Egress::poll_scheduler(Clock& clock, Activity& activity) noexcept {
  if (changeover_ != nullptr) [[unlikely]] {
    changeover_->poll(clock, activity);
  } else if (shaping_.scheduler || to_tx_ == nullptr || to_tx_->has_room(InputRings::kBudget)) {
    take_in(clock, activity);
  }
  if (!shaping_.scheduler) {
    return;
  }
  send_due(clock, activity);
  stay_awake(clock.now(), activity);
  if (shaping_.peering_state != nullptr &&
      std::exchange(shaping_.peering_state->attention, false)) {
    agent_->ring();
  }
}

// A `rate` above the speed may only show that a virtual NIC has made its speed up.
bool Egress::watch_wire(Time now) noexcept {
  const Rate speed = link_speed_.load(std::memory_order_relaxed);
  const bool applies = shaping_.rate <= speed;
  if (std::exchange(shaping_.wire_speed, speed) != speed) [[unlikely]] {
    shaping_.scheduler->follow_device(kPacing.catch_up, {});
    if (applies) {
      wire_.fit(speed, shaping_.rate, shaping_.overhead, shaping_.max_frame, kPacing.catch_up);
    }
  }
  if (applies && now >= next_wire_check_) {
    next_wire_check_ = now + Transmitter::kCountInterval;
    const std::size_t on_their_way = to_tx_ != nullptr ? to_tx_->waiting() : 0;
    const Transmitter::Unsent unsent = transmitter_.unsent();
    // The TX core's count is older, and the wire has gone on since.
    wire_.note_unsent(on_their_way, now);
    wire_.note_unsent(unsent.frames, std::min(unsent.time, now));
  }
  return applies;
}

void Egress::send_due(Clock& clock, Activity& activity) noexcept {
  unsent_bytes_ = 0;
  const Time now = clock.now();
  const bool on_wire = watch_wire(now);
  std::array<Packet, kBurst> burst;
  for (std::size_t round = 0; round < kBurstsOut && tx_has_room(); ++round) {
    std::size_t room = kBurst;
    Time departure = now;
    if (on_wire) {
      room = wire_.room(now);
      departure += wire_.queue(now);
      shaping_.scheduler->follow_device(wire_.catch_up(), departure - now);
    }
    if (room == 0) {
      if (awake_until_.get() < now + kStayAwake / 2) {
        awake_until_.set(now + kStayAwake);
      }
      return;
    }
    const sched::Scheduler::Sent sent = shaping_.scheduler->dequeue({burst.data(), room}, now);
    activity.next = std::min(activity.next, sent.next);
    if (sent.count == 0) {
      return;
    }
    activity.busy = true;
    if (on_wire) {
      wire_.charge({burst.data(), sent.count}, now);
    }
    shaping_.meter->record({burst.data(), sent.count}, departure);
    if (class_tap.on()) [[unlikely]] {
      class_tap.copy_by_class({burst.data(), sent.count}, *shaping_.meter, clock.now());
    }
    if (to_tx_ != nullptr) {
      to_tx_->push(burst.data(), sent.count);
      clock.lap(Stage::schedule);
    } else {
      clock.lap(Stage::schedule);
      transmitter_.send({burst.data(), sent.count}, clock.now());
      clock.lap(Stage::send);
    }
    if (sent.count < room) {
      return;
    }
  }
}

void Egress::poll_tx(Clock& clock, Activity& activity) noexcept {
  activity.busy |= transmitter_.poll(clock.now());
  stay_awake(clock.now(), activity);
  if (tx_changeover_ != nullptr) [[unlikely]] {
    tx_changeover_->poll_tx();
  }
  std::array<Packet, kBurst> burst;
  for (std::size_t round = 0; round < kBurstsOut && tx_ring_ && !transmitter_.blocked(); ++round) {
    const std::size_t count = tx_ring_->pop(burst.data(), kBurst);
    if (count > 0) {
      transmitter_.send({burst.data(), count}, clock.now());
      clock.lap(Stage::send);
      activity.busy = true;
    }
    if (count < kBurst) {
      return;
    }
  }
}

void Egress::release(std::span<const sched::Drop> drops) noexcept {
  for (const sched::Drop& dropped : drops) {
    prefetch({&dropped.packet, 1});
    drops_.add(dropped.reason);
  }
  free_frames(drops, [](const sched::Drop& dropped) { return frame_of(dropped.packet); });
}

bool Egress::takes(const sched::ClassSpec& spec) const {
  return shaping_.input_rings->takes(spec) && shaping_.shedder.takes(spec);
}

bool Egress::apply(sched::Edit& edit, Time now) noexcept {
  if (std::exchange(shaping_.rate, edit.rate) != edit.rate) {
    // So that `wire_` is fitted again.
    shaping_.wire_speed = {};
  }
  return shaping_.scheduler->apply(edit, now);
}

void Egress::note_classes(std::span<const sched::Edit::Class> classes, Time now) noexcept {
  for (const sched::Edit::Class& each : classes) {
    shaping_.shedder.set_class(each, now);
    shaping_.meter->set_class(each);
  }
}

std::size_t Egress::ring_packets() const {
  return shaping_.input_rings->sum(&PacketRing::waiting) + (tx_ring_ ? tx_ring_->waiting() : 0);
}

std::size_t Egress::ring_capacity() const {
  return shaping_.input_rings->sum(&PacketRing::capacity) + (tx_ring_ ? tx_ring_->capacity() : 0);
}

void Egress::purge() noexcept {
  const auto discard = [this](std::span<const Packet> packets) {
    drop(packets, DropReason::queue_purged, drops_);
  };
  while (shaping_.input_rings->drain(discard) > 0) {
  }
  if (shaping_.scheduler) {
    shaping_.scheduler->purge();
  }
  if (tx_ring_) {
    tx_ring_->consume_all([&](const Packet& packet) { discard({&packet, 1}); });
  }
  transmitter_.purge();
}

}  // namespace fairway::dataplane
