#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "sched/queue/packet_store.hpp"
#include "sched/scheduler.hpp"

namespace fairway::sched {

class Transfer;

/// How a scheduler that has been edited differs from one that its present spec would give.
struct Edited {
  /// By a class's place in that spec: its `ClassId` in the scheduler. Empty if they are the same.
  std::vector<ClassId> ids;
  /// No less than the packets that it can hold.
  std::uint64_t packet_capacity = 0;

  [[nodiscard]] ClassId id_of(ClassId place) const {
    return ids.empty() || place == kNoClass ? place : ids[place];
  }
};

/// Moves a link from one scheduler to another while packets flow, whatever their disciplines.
///
/// Classes are matched by name. Those that stay keep their packets, in order, their counters, and
/// what they owe their curves. The work is done a slice at a time, the most pressing classes first.
///
/// Make it off the packet's way. The scheduler's thread calls `begin`, and from then on dequeues
/// from the new scheduler, enqueues through this, and calls `step` until it returns true. Then any
/// thread calls `finish`, after which the old scheduler and this may go.
class Handover {
 public:
  /// Gives a packet its `flow_hash`, where the old scheduler's packets have none that the new can
  /// use.
  using FlowHash = std::function<std::uint32_t(const Packet&)>;

  /// Both come from `make_scheduler`, and `to` is unused. The specs are not needed afterwards.
  Handover(const EgressSpec& old_spec, Scheduler& from, const EgressSpec& spec, Scheduler& to,
           FlowHash rehash = {}, const Edited& edited = {});

  /// By the old `ClassId`. `kNoClass` for a class that is gone, or a leaf that is one no longer.
  [[nodiscard]] std::span<const ClassId> successors() const noexcept { return successors_; }

  /// Makes a packet of the old tree one of the new. Returns false, and leaves it as it is, if its
  /// leaf is gone.
  bool translate(Packet& packet) const noexcept;

  void begin(Time now) noexcept;
  /// At most `kBurst` packets, with their new leaves.
  void enqueue(std::span<const Packet> packets, Time now) noexcept;
  /// Returns whether all has moved. Packets of classes that are gone reach the new scheduler's sink
  /// as `queue_purged`, with their old leaves.
  bool step(Time now) noexcept;

  /// Gives the old counts to the new scheduler, whose counters no thread may be reading.
  void finish();

 private:
  struct Class {
    ClassId predecessor = kNoClass;
    ClassId parent = kNoClass;
    /// The old rate over the new, which keeps a debt's worth in bytes.
    float guarantee_ratio = 0;
    float ceiling_ratio = 0;
    /// Arrivals that wait behind packets in the old scheduler.
    PacketStore::List held;
    bool same_guarantee = false;
    bool same_ceiling = false;
    bool settled = false;
    /// Nothing of it is left in the old scheduler.
    bool emptied = false;
  };

  void settle(ClassId id, Time now) noexcept;
  bool catch_up(ClassId leaf, std::size_t most, Time now) noexcept;
  std::size_t move_old(ClassId old_leaf, std::size_t most, Time now) noexcept;
  [[nodiscard]] std::vector<LeafCounters> earlier_counters() const;

  Scheduler& from_;
  Scheduler& to_;
  Transfer& giver_;
  Transfer& taker_;
  FlowHash rehash_;
  bool by_leaf_;
  bool same_regime_;
  std::vector<ClassId> successors_;
  /// Each old class and its parent, parents first.
  std::vector<std::pair<ClassId, ClassId>> old_tree_;
  std::vector<Class> classes_;
  /// The new leaves, the most pressing first, and then the old leaves that are gone.
  std::vector<ClassId> order_;
  std::vector<ClassId> gone_;
  std::size_t next_in_order_ = 0;
  PacketStore held_;
  /// Of the present step, in packets and classes.
  std::size_t work_ = 0;
};

}  // namespace fairway::sched
