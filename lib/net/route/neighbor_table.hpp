#pragma once

#include <rte_hash.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/packet.hpp"
#include "net/address.hpp"
#include "net/route/readers.hpp"

namespace fairway::net {

struct NeighborKey {
  IpAddress address;
  std::uint8_t port = 0;
  std::uint16_t vlan = 0;
  /// rte_hash compares keys with vectors only if their length is a multiple of 16.
  std::array<std::uint8_t, 12> padding{};

  friend auto operator<=>(const NeighborKey&, const NeighborKey&) = default;
};

static_assert(sizeof(NeighborKey) == 32);

/// The neighbours' MACs, as the forwarders see them. The host alone writes; they read without
/// locks.
class NeighborTable {
 public:
  using Slot = std::int32_t;

  /// A MAC in the low six bytes, if `kResolved` is set.
  using Word = std::uint64_t;
  static constexpr Word kResolved = Word{1} << 48;

  NeighborTable(std::size_t capacity, Readers& readers);

  /// A slot is negative for a key that is not there.
  void find(std::span<const NeighborKey> keys, Slot* slots) const noexcept;

  /// Also notes that the neighbour is in use, which costs a write once in each ageing period.
  Word use(Slot slot) noexcept {
    const Word word = words_[slot].load(std::memory_order_relaxed);
    if ((word & kUsed) == 0) [[unlikely]] {
      words_[slot].fetch_or(kUsed, std::memory_order_relaxed);
    }
    return word;
  }

  /// Whether it has stopped answering, or its link is down.
  [[nodiscard]] bool dead(Slot slot) const noexcept {
    return (words_[slot].load(std::memory_order_relaxed) & kDead) != 0;
  }

  /// Unresolved at first. Absent if the table is full.
  std::optional<Slot> add(const NeighborKey& key);
  void set(Slot slot, std::optional<MacAddress> mac, bool dead = false);
  /// Whether it was used since this was last asked.
  bool take_used(Slot slot) {
    return (words_[slot].fetch_and(~kUsed, std::memory_order_relaxed) & kUsed) != 0;
  }
  void remove(const NeighborKey& key);

 private:
  static constexpr Word kUsed = Word{1} << 49;
  static constexpr Word kDead = Word{1} << 50;

  std::unique_ptr<rte_hash, void (*)(rte_hash*)> slots_;
  std::vector<std::atomic<Word>> words_;
  Retired<Slot> retired_;
};

}  // namespace fairway::net
