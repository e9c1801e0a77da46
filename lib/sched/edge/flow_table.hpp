#pragma once

#include <algorithm>
#include <cstdint>

#include "core/huge_vector.hpp"
#include "core/packet.hpp"

namespace fairway::sched {

/// Gives each flow of each class a slot of its own, for as long as it sends. It is set-associative,
/// so its memory is fixed and a search is short. Flows that find their set full share some spare
/// slots with others of their class. Classes share those only if there are more classes than slots.
class FlowTable {
 public:
  using Index = std::uint32_t;

  struct Found {
    Index index;
    /// Whether another flow had the slot before.
    bool fresh;
  };

  /// `size` is a power of two. A flow that has been idle for `lifetime` may lose its slot.
  FlowTable(Index size, Index classes, Time lifetime)
      : ways_(std::min(size, kWays)),
        spare_of_a_class_(std::clamp<Index>(std::min(size, kSpare) / classes, 1, kSpareOfAClass)),
        lifetime_((lifetime.count() >> kTickShift) + 2),
        keys_(size) {}

  /// With the spare ones.
  static constexpr Index slots(Index size) { return size + std::min(size, kSpare); }

  /// `is_empty` tells whether a slot's packets have all left.
  template <typename IsEmpty>
  Found find(const Packet& packet, Time now, const IsEmpty& is_empty) noexcept {
    const std::uint64_t key = std::uint64_t{packet.leaf + 1U} << kFlowIdBits | packet.flow_id();
    const std::uint64_t tick = now.count() >> kTickShift & kTickMask;
    const auto size = static_cast<Index>(keys_.size());
    const Index first = (packet.flow_id() + packet.leaf) * ways_ & (size - 1);
    for (Index index = first; index < first + ways_; ++index) {
      if (keys_[index] >> kTickBits == key) {
        keys_[index] = key << kTickBits | tick;
        return {index, false};
      }
    }
    for (Index index = first; index < first + ways_; ++index) {
      if (keys_[index] == 0 ||
          (((tick - keys_[index]) & kTickMask) > lifetime_ && is_empty(index))) {
        keys_[index] = key << kTickBits | tick;
        return {index, true};
      }
    }
    const Index spare = packet.leaf * spare_of_a_class_ + packet.flow_id() % spare_of_a_class_;
    return {size + spare % std::min(size, kSpare), false};
  }

 private:
  static constexpr Index kWays = 16;
  static constexpr Index kSpare = 4096;
  static constexpr Index kSpareOfAClass = 64;
  /// A quarter of a second. The count wraps after three days, which only delays a slot's reuse.
  static constexpr int kTickShift = 28;
  static constexpr int kTickBits = 20;
  static constexpr std::uint64_t kTickMask = (1 << kTickBits) - 1;

  Index ways_;
  Index spare_of_a_class_;
  std::uint64_t lifetime_;
  /// The class and the flow, and when it last sent. Zero for a slot never used.
  HugeVector<std::uint64_t> keys_;
};

}  // namespace fairway::sched
