#include "dataplane/reload/changeover.hpp"

#include "dataplane/runtime/frames.hpp"

namespace fairway::dataplane {
namespace {

/// Its one class has no name, which every class of a file has.
sched::EgressSpec spec_without_classes(Rate rate) {
  sched::EgressSpec spec;
  spec.rate = rate;
  spec.discipline = sched::Discipline::fifo;
  spec.classes.emplace_back().share = rate;
  return spec;
}

}  // namespace

Changeover::Changeover(Egress& egress, const sched::EgressSpec* before,
                       const sched::EgressSpec* after, const net::InterfaceSpec& interface,
                       sched::Handover::FlowHash rehash, const sched::Edited& edited)
    : egress_(egress), other_(after, egress), default_leaf_(interface.classifier.default_leaf) {
  for (RingSet& ring_set : egress.input_rings().ring_sets()) {
    ring_sets_.emplace_back(ring_set, egress.input_rings().from_slow_path(ring_set)
                                          ? other_.input_rings->add_slow_path_rings()
                                          : other_.input_rings->add_rx_rings());
  }
  if (before != nullptr && after != nullptr) {
    handover_.emplace(*before, *egress.scheduler(), *after, *other_.scheduler, std::move(rehash),
                      edited);
  } else if (before != nullptr) {
    const sched::EgressSpec none = spec_without_classes(before->rate);
    nowhere_ = sched::make_scheduler(none, {}, egress);
    handover_.emplace(*before, *egress.scheduler(), none, *nowhere_, nullptr, edited);
  }
  if (interface.labels()) {
    other_header_.emplace(interface);
  }
  if (egress.tx_ring_ && (other_header_ || egress.transmitter().labels())) {
    other_tx_ring_ = std::make_unique<PacketRing>(egress.tx_ring_->capacity());
    new_tx_ring_ = other_tx_ring_.get();
  }
  tx_done_ = new_tx_ring_ == nullptr;
}

RingSet* Changeover::move_on(const RingSet* ring_set) noexcept {
  for (RingSetPair& pair : ring_sets_) {
    if (&pair.old == ring_set) {
      pair.closed.store(true, std::memory_order_release);
      return &pair.fresh;
    }
  }
  return nullptr;
}

void Changeover::begin(Time now) noexcept {
  std::swap(egress_.shaping_, other_);
  egress_.changeover_ = this;
  if (handover_) {
    handover_->begin(now);
    handing_over_ = true;
    egress_.handover_ = &*handover_;
  }
  if (new_tx_ring_ != nullptr) {
    egress_.to_tx_ = new_tx_ring_;
  } else if (egress_.to_tx_ == nullptr) {
    egress_.transmitter().swap_header(other_header_);
  }
  begun_.store(true, std::memory_order_release);
}

void Changeover::begin_tx() noexcept {
  if (new_tx_ring_ != nullptr) {
    egress_.tx_changeover_ = this;
  }
}

template <typename Take>
bool Changeover::drain(RingSet& ring_set, Clock& clock, const Take& take) noexcept {
  bool any = false;
  std::array<Packet, kBurst> burst;
  for (PacketRing& ring : ring_set.rings()) {
    for (std::size_t taken = 0; taken < InputRings::kBudget && !ring.empty(); taken += kBurst) {
      const std::size_t count = ring.pop(burst.data(), kBurst);
      clock.tick_after(Stage::schedule);
      take(std::span(burst.data(), count));
      any = true;
    }
  }
  return any;
}

void Changeover::poll(Clock& clock, Activity& activity) noexcept {
  bool emptied = true;
  for (RingSetPair& pair : ring_sets_) {
    if (!pair.emptied) {
      // Read first: what is pushed before the ring set closes is then sure to be seen.
      const bool closed = pair.closed.load(std::memory_order_acquire);
      activity.busy |=
          drain(pair.old, clock, [&](std::span<Packet> old) { accept_old(old, clock); });
      pair.emptied = closed && std::ranges::all_of(pair.old.rings(), &PacketRing::empty);
    }
    if (pair.emptied) {
      activity.busy |=
          drain(pair.fresh, clock, [&](std::span<Packet> fresh) { egress_.accept(fresh, clock); });
    }
    emptied = emptied && pair.emptied;
  }
  if (handing_over_) {
    handing_over_ = !handover_->step(clock.now());
    clock.tick_after(Stage::schedule);
    activity.busy = true;
  }
  if (emptied && !handing_over_) {
    egress_.handover_ = nullptr;
    egress_.changeover_ = nullptr;
    scheduler_done_.store(true, std::memory_order_release);
  }
}

void Changeover::accept_old(std::span<Packet> packets, Clock& clock) noexcept {
  // Packets from or for an unshaped port have no class to keep, and leave at once.
  if (!handover_ || nowhere_) {
    for (Packet& packet : packets) {
      packet.leaf = default_leaf_;
      packet.from_peer = packet.in_port = packet.mark = 0;
    }
    return egress_.pass_on(packets, clock);
  }
  std::size_t kept = 0;
  for (Packet packet : packets) {
    if (handover_->translate(packet)) {
      packets[kept++] = packet;
    } else {
      drop({&packet, 1}, DropReason::queue_purged, egress_.drops_);
    }
  }
  egress_.accept(packets.first(kept), clock);
}

void Changeover::poll_tx() noexcept {
  if (begun_.load(std::memory_order_acquire) && egress_.tx_ring_->empty()) {
    std::swap(egress_.tx_ring_, other_tx_ring_);
    egress_.transmitter().swap_header(other_header_);
    egress_.tx_changeover_ = nullptr;
    tx_done_.store(true, std::memory_order_release);
  }
}

bool Changeover::done() const noexcept {
  return scheduler_done_.load(std::memory_order_acquire) &&
         tx_done_.load(std::memory_order_acquire);
}

void Changeover::finish() {
  if (handover_ && !nowhere_) {
    handover_->finish();
    egress_.shaping_.meter->inherit(*other_.meter);
  }
}

}  // namespace fairway::dataplane
