#pragma once

#include <array>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "core/packet.hpp"
#include "dataplane/runtime/packet_ring.hpp"
#include "dataplane/runtime/system.hpp"
#include "dataplane/rx/shedder.hpp"
#include "sched/spec.hpp"

namespace fairway::dataplane {

/// Which of a ring set's rings each leaf takes.
struct RingMap {
  static constexpr std::size_t kMaxRings = 8;

  /// One ring for everything, in arrival order.
  RingMap() = default;
  explicit RingMap(const sched::EgressSpec& egress);

  std::size_t rings = 1;
  /// The first rings hold the classes with a delay bound, and no others.
  std::size_t urgent_rings = 0;
  /// Whether a ring holds several leaves, whose guarantees then need guarding.
  bool shared = false;
  /// By `ClassId`. Empty when there is one ring. An edit writes it while packets flow.
  std::vector<std::uint8_t> ring_of;
};

/// One thread's rings to the core that takes a port's packets.
class alignas(kCacheLine) RingSet {
 public:
  /// `egress` is null for an unshaped port.
  RingSet(const RingMap& map, const sched::EgressSpec* egress, std::size_t ring_size);

  /// Queues at most `kBurst` packets. Returns those that found no room, valid until the next call.
  std::span<const Packet> push(std::span<const Packet> packets, Time now) noexcept {
    const std::span<const Packet> refused = write(packets, now);
    publish();
    return refused;
  }
  /// The same in two steps: the other core sees what was written once it is published.
  std::span<const Packet> write(std::span<const Packet> packets, Time now) noexcept;
  void publish() noexcept;

  /// For the thread that writes, during an edit.
  void note_classes(std::span<const sched::Edit::Class> classes, Time now) noexcept;

  PacketRing& ring(std::size_t index) { return rings_[index]; }
  /// The urgent ones first.
  std::deque<PacketRing>& rings() { return rings_; }
  [[nodiscard]] const RingMap& map() const { return map_; }

 private:
  void write_to_two(std::span<const Packet> packets, Time now) noexcept;
  void write_to_many(std::span<const Packet> packets, Time now) noexcept;
  void write_to(PacketRing& ring, std::span<const Packet> packets, Time now) noexcept;

  const RingMap& map_;
  std::deque<PacketRing> rings_;
  /// Empty unless rings are shared.
  Shedder shedder_;
  std::array<Packet, kBurst> refused_{};
  std::size_t refused_count_ = 0;
};

/// All the ring sets into one port, as the core that empties them sees them.
class InputRings {
 public:
  /// The most packets that one `drain` takes from the urgent rings, and again from the others.
  static constexpr std::size_t kBudget = 4 * kBurst;

  /// `egress` is null for an unshaped port, and must last until the ring sets have been added.
  explicit InputRings(const sched::EgressSpec* egress);

  /// The most packets that a ring set from an RX core holds, and the ring set from the slow path.
  static std::size_t rx_capacity(const sched::EgressSpec* egress);
  static constexpr std::size_t kSlowPathCapacity = 512;

  RingSet& add_rx_rings();
  RingSet& add_slow_path_rings();
  std::deque<RingSet>& ring_sets() { return ring_sets_; }
  [[nodiscard]] bool from_slow_path(const RingSet& ring_set) const {
    return &ring_set.map() == &slow_path_map_;
  }

  // For the thread that edits the tree.

  [[nodiscard]] bool takes(const sched::ClassSpec& spec) const;
  void add_leaves(std::span<const sched::Edit::Class> classes);
  /// Returns when all that the rings hold now has been taken out.
  void await_present_packets();

  /// Over all the rings.
  [[nodiscard]] std::size_t sum(std::size_t (PacketRing::*figure)() const) const;

  /// Hands waiting packets to `take`, a burst at a time, the urgent ones first. Returns how many.
  template <typename Take>
  std::size_t drain(Take&& take) noexcept {
    const std::size_t urgent = urgent_.drain(take);
    return urgent + ordinary_.drain(take);
  }

 private:
  struct Group {
    std::vector<PacketRing*> rings;
    std::size_t turn = 0;

    template <typename Take>
    std::size_t drain(Take& take) noexcept {
      std::array<Packet, kBurst> burst;
      std::size_t taken = 0;
      // A ring that gave a full burst is worth another turn.
      for (std::size_t left = rings.size(); left > 0 && taken + kBurst <= kBudget;) {
        turn = turn + 1 < rings.size() ? turn + 1 : 0;
        const std::size_t count = rings[turn]->pop(burst.data(), kBurst);
        if (count > 0) {
          take(std::span<const Packet>(burst.data(), count));
          taken += count;
        }
        left = count == kBurst ? rings.size() : left - 1;
      }
      return taken;
    }
  };

  RingSet& add_ring_set(const RingMap& map, std::size_t ring_size);

  const sched::EgressSpec* egress_;
  RingMap map_;
  RingMap slow_path_map_;
  std::deque<RingSet> ring_sets_;
  Group urgent_;
  Group ordinary_;
};

}  // namespace fairway::dataplane
