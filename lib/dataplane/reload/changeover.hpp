#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/schedule/egress.hpp"
#include "sched/handover.hpp"

namespace fairway::dataplane {

/// Takes one port's way out from one `EgressSpec` to another while packets flow.
///
/// A ring never holds class ids of both trees. Each thread that sends to the port gets a new ring
/// set, and moves to it as it takes up the new tables. The port's first core translates what is
/// left in an old ring set, and turns to the new one when the old is closed and empty, which keeps
/// the order.
class Changeover {
 public:
  /// Builds all that is new, off the packet's way. A spec is null for an unshaped port.
  /// `rehash` is null if the packets on their way have the flow hashes that `after` needs.
  Changeover(Egress& egress, const sched::EgressSpec* before, const sched::EgressSpec* after,
             const net::InterfaceSpec& interface, sched::Handover::FlowHash rehash,
             const sched::Edited& edited);

  /// For the thread that writes to `ring_set`: closes it, and returns the one to use from now on.
  RingSet* move_on(const RingSet* ring_set) noexcept;
  /// For the port's first core, at the instant at which it takes up the new tables.
  void begin(Time now) noexcept;
  /// For its TX core.
  void begin_tx() noexcept;

  /// The egress calls these until it is told to stop.
  void poll(Clock& clock, Activity& activity) noexcept;
  void poll_tx() noexcept;

  [[nodiscard]] bool done() const noexcept;
  /// Passes on the counts, once it is done and while nobody reads them.
  void finish();

 private:
  struct RingSetPair {
    RingSetPair(RingSet& before, RingSet& after) : old(before), fresh(after) {}

    RingSet& old;
    RingSet& fresh;
    std::atomic<bool> closed = false;
    bool emptied = false;
  };

  template <typename Take>
  static bool drain(RingSet& ring_set, Clock& clock, const Take& take) noexcept;
  void accept_old(std::span<Packet> packets, Clock& clock) noexcept;

  Egress& egress_;
  /// The new one until `begin`, and then the old.
  Egress::Shaping other_;
  std::optional<net::PeerHeaderWriter> other_header_;
  /// To the TX core, which looks up a frame's class for its header. Null if neither has a header.
  std::unique_ptr<PacketRing> other_tx_ring_;
  PacketRing* new_tx_ring_ = nullptr;
  /// For a port that loses its egress: a scheduler in which no class stays.
  std::unique_ptr<sched::Scheduler> nowhere_;
  std::optional<sched::Handover> handover_;
  std::deque<RingSetPair> ring_sets_;
  ClassId default_leaf_;
  bool handing_over_ = false;
  std::atomic<bool> begun_ = false;
  std::atomic<bool> scheduler_done_ = false;
  std::atomic<bool> tx_done_ = false;
};

}  // namespace fairway::dataplane
