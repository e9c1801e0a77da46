#pragma once

#include <memory>
#include <optional>

#include "dataplane/runtime/clock.hpp"
#include "dataplane/runtime/core_plan.hpp"
#include "dataplane/runtime/doorbell.hpp"
#include "dataplane/schedule/class_meter.hpp"
#include "dataplane/schedule/input_rings.hpp"
#include "dataplane/schedule/wire.hpp"
#include "dataplane/tx/transmitter.hpp"
#include "sched/scheduler.hpp"

namespace fairway::sched {
class Handover;
}  // namespace fairway::sched

namespace fairway::dataplane {

class Changeover;

/// What one round of polling found.
struct Activity {
  bool busy = false;
  /// When a stage will have work even if nothing arrives.
  Time next = kNever;
};

/// The most bursts that one round of polling takes from a device's queue.
inline constexpr std::size_t kBurstsIn = 4;

/// One port's way out: the rings from other cores, the scheduler stage and the TX stage.
class Egress final : private sched::DropSink {
 public:
  /// The most mbufs that wait on this way.
  static std::uint64_t mbufs_needed(const config::Port& port, const CorePlan& plan, PortId id);

  /// `spec` is null for an unshaped port, and must last until the ring sets have been added.
  Egress(const sched::EgressSpec* spec, CorePlan::PortStages stages, std::uint16_t device,
         const std::atomic<bool>& link_up);

  /// For the worker `stages().first()`, which needs no ring set.
  void accept(std::span<const Packet> packets, Clock& clock) noexcept {
    if (!shaping_.scheduler) {
      return pass_on(packets, clock);
    }
    for (const Packet& packet : packets) {
      shaping_.meter->prefetch(packet.leaf);
      unsent_bytes_ += packet.length;
    }
    if (handover_ == nullptr) [[likely]] {
      shaping_.scheduler->enqueue(packets, clock.now());
    } else {
      hand_over(packets, clock.now());
    }
    if (unsent_bytes_ >= kBytesBetweenSends && changeover_ == nullptr) {
      Activity activity;
      send_due(clock, activity);
    }
    clock.lap(Stage::schedule);
  }
  /// The same for a core that is behind: it first drops up to `share` of them, from the excess.
  void accept_some(std::span<const Packet> packets, std::uint32_t share, Clock& clock) noexcept;
  /// For the worker `stages().first()`, also on an unshaped port.
  void poll_scheduler(Clock& clock, Activity& activity) noexcept;
  void poll_tx(Clock& clock, Activity& activity) noexcept;
  /// Drops all that waits, once every thread has stopped.
  void purge() noexcept;

  /// For an `Edit`: whether the rings and the shedders have a place for such a class.
  [[nodiscard]] bool takes(const sched::ClassSpec& spec) const;
  /// These two are for the worker `stages().first()`.
  bool apply(sched::Edit& edit, Time now) noexcept;
  void note_classes(std::span<const sched::Edit::Class> classes, Time now) noexcept;

  [[nodiscard]] CorePlan::PortStages stages() const { return stages_; }
  InputRings& input_rings() { return *shaping_.input_rings; }
  PacketRing& control_ring() { return transmitter_.control_ring(); }

  /// For any thread: what a NIC has negotiated, or zero if that is unknown.
  void set_link_speed(Rate speed) { link_speed_.store(speed, std::memory_order_relaxed); }

  Transmitter& transmitter() { return transmitter_; }
  sched::Scheduler* scheduler() { return shaping_.scheduler.get(); }
  ClassMeter& meter() { return *shaping_.meter; }
  /// Whom to wake when the scheduler has news for the protocol agent.
  void report_to(Doorbell& agent) { agent_ = &agent; }

  /// For any thread to read counters from. The scheduler is null on an unshaped port.
  [[nodiscard]] const sched::Scheduler* scheduler() const { return shaping_.scheduler.get(); }
  [[nodiscard]] const Transmitter& transmitter() const { return transmitter_; }
  [[nodiscard]] const DropCounters& queue_drops() const { return drops_; }
  /// Zero on an unshaped port.
  [[nodiscard]] Rate rate() const { return shaping_.rate; }
  /// Only for a shaped port.
  [[nodiscard]] const ClassMeter& meter() const { return *shaping_.meter; }
  [[nodiscard]] std::size_t ring_packets() const;
  [[nodiscard]] std::size_t ring_capacity() const;

  /// The packets that the scheduler sends.
  Tap class_tap;

 private:
  friend class Changeover;

  /// More would look like a backlog to the scheduler, and be sorted although the link is free.
  static constexpr std::uint32_t kBytesBetweenSends = 8192;

  /// All that follows from the `EgressSpec`. An unshaped port has only the input rings.
  struct Shaping {
    Shaping(const sched::EgressSpec* spec, sched::DropSink& drops);

    std::unique_ptr<InputRings> input_rings;
    std::unique_ptr<sched::Scheduler> scheduler;
    std::unique_ptr<ClassMeter> meter;
    Shedder shedder;
    PeeringState* peering_state = nullptr;
    Rate rate;
    sched::Overhead overhead;
    std::uint16_t max_frame = 0;
    /// The link's speed that `wire_` was fitted to for this egress.
    Rate wire_speed;
  };

  void pass_on(std::span<const Packet> packets, Clock& clock) noexcept;
  void hand_over(std::span<const Packet> packets, Time now) noexcept;
  void release(std::span<const sched::Drop> drops) noexcept override;
  void send_due(Clock& clock, Activity& activity) noexcept;
  /// Whether `wire_` applies. If so, it is up to date.
  bool watch_wire(Time now) noexcept;
  void stay_awake(Time now, Activity& activity) const noexcept {
    activity.next = now < awake_until_.get() ? now : activity.next;
  }
  void take_in(Clock& clock, Activity& activity) noexcept;
  [[nodiscard]] bool tx_has_room() const noexcept;

  CorePlan::PortStages stages_;
  Shaping shaping_;
  /// These two and `tx_changeover_` are null except during a reload.
  Changeover* changeover_ = nullptr;
  sched::Handover* handover_ = nullptr;
  Doorbell* agent_ = nullptr;
  /// The ring to the TX stage when that is on another core, as this end and that one see it.
  PacketRing* to_tx_ = nullptr;
  /// Enqueued since the scheduler was last asked for packets.
  std::uint32_t unsent_bytes_ = 0;
  std::atomic<Rate> link_speed_{};
  Time next_wire_check_{};
  DropCounters drops_;
  Wire wire_;
  alignas(kCacheLine) std::unique_ptr<PacketRing> tx_ring_;
  Changeover* tx_changeover_ = nullptr;
  /// For both cores. It is seldom written.
  SingleWriter<Time> awake_until_;
  Transmitter transmitter_;
};

}  // namespace fairway::dataplane
