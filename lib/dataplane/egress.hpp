#pragma once

#include <memory>
#include <optional>

#include "dataplane/class_meter.hpp"
#include "dataplane/clock.hpp"
#include "dataplane/core_plan.hpp"
#include "dataplane/doorbell.hpp"
#include "dataplane/intake.hpp"
#include "dataplane/transmitter.hpp"
#include "sched/scheduler.hpp"

namespace fairway::dataplane {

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

  /// `spec` is null for an unshaped port, and must outlive the egress.
  Egress(const sched::EgressSpec* spec, CorePlan::PortStages stages, std::uint16_t device,
         const std::atomic<bool>& link_up);

  /// For the worker `stages().first()`, which needs no lane.
  void accept(std::span<const Packet> packets, Clock& clock) noexcept {
    if (scheduler_) {
      scheduler_->enqueue(packets, clock.now());
      clock.lap(Stage::schedule);
    } else {
      transmitter_.send(packets, clock.now());
      clock.lap(Stage::send);
    }
  }
  /// The same for a core that is behind: it first drops up to `share` of them, from the excess.
  void accept_some(std::span<const Packet> packets, std::uint32_t share, Clock& clock) noexcept;
  void poll_scheduler(Clock& clock, Activity& activity) noexcept;
  void poll_tx(Clock& clock, Activity& activity) noexcept;
  /// Drops all that waits, once every thread has stopped.
  void purge() noexcept;

  [[nodiscard]] CorePlan::PortStages stages() const { return stages_; }
  Intake& intake() { return intake_; }
  PacketRing& control_ring() { return transmitter_.control_ring(); }

  Transmitter& transmitter() { return transmitter_; }
  sched::Scheduler* scheduler() { return scheduler_.get(); }
  /// Whom to wake when the scheduler has news for the protocol agent.
  void report_to(Doorbell& agent) { agent_ = &agent; }

  /// For any thread to read counters from. The scheduler is null on an unshaped port.
  [[nodiscard]] const sched::Scheduler* scheduler() const { return scheduler_.get(); }
  [[nodiscard]] const Transmitter& transmitter() const { return transmitter_; }
  [[nodiscard]] const DropCounters& queue_drops() const { return drops_; }
  /// Only for a shaped port.
  [[nodiscard]] const ClassMeter& meter() const { return *meter_; }
  [[nodiscard]] std::size_t ring_packets() const;
  [[nodiscard]] std::size_t ring_capacity() const;

  /// The packets that the scheduler sends.
  Tap class_tap;

 private:
  void release(std::span<const sched::Drop> drops) noexcept override;
  void send_due(Clock& clock, Activity& activity) noexcept;
  void take_in(Clock& clock, Activity& activity) noexcept;
  [[nodiscard]] bool tx_has_room() const noexcept;

  CorePlan::PortStages stages_;
  std::unique_ptr<sched::Scheduler> scheduler_;
  std::unique_ptr<ClassMeter> meter_;
  Guarantees guarantees_;
  Board* board_ = nullptr;
  Doorbell* agent_ = nullptr;
  /// From the scheduler to the TX stage, when they are on different cores.
  std::unique_ptr<PacketRing> tx_ring_;
  alignas(kCacheLine) Intake intake_;
  DropCounters drops_;
  Transmitter transmitter_;
};

}  // namespace fairway::dataplane
