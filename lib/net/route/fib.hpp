#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "core/fresh_pages.hpp"
#include "core/packet.hpp"
#include "net/address.hpp"
#include "net/route/readers.hpp"

namespace fairway::net {

/// Longest-prefix match for both families: a trie that reads two bytes at its root and one in each
/// node below. One thread changes it in place while others read. A reader sees an address's value
/// from before a change or from after it, and never a third.
///
/// DPDK 22.11's FIBs cannot free under readers, and wait for each IPv6 packet's misses in turn.
class Fib {
 public:
  static constexpr int kValueBits = 23;
  /// Of 1 KiB each. They take memory only once they are used.
  static constexpr std::size_t kMostNodes = 1 << 22;

  /// A prefix's length and value. Where no prefix matches, the value is 0.
  struct Match {
    std::uint32_t bits;

    static constexpr Match of(std::uint8_t length, std::uint32_t value) {
      return {(length + 1U) << kValueBits | value};
    }
    [[nodiscard]] std::uint32_t value() const noexcept { return bits & ((1 << kValueBits) - 1); }
    [[nodiscard]] bool longer_than(Match other) const noexcept {
      return bits >> kValueBits > other.bits >> kValueBits;
    }
  };

  /// The most nodes that a prefix adds.
  static std::size_t nodes_for(const Prefix& prefix) {
    return prefix.length > 16 ? (prefix.length - 9) / 8 : 0;
  }

  explicit Fib(Readers& readers, std::size_t most_nodes = kMostNodes);

  /// Adds a network, or gives it another value. Returns false, with no change, if there is no room.
  [[nodiscard]] bool set(const Prefix& prefix, std::uint32_t value);
  /// For a prefix that was set. `cover` is the longest of the others that holds all of it.
  void erase(const Prefix& prefix, Match cover);
  [[nodiscard]] std::size_t nodes() const { return nodes_; }

  /// For at most `kBurst` addresses of 4 or 16 bytes. All take each step together, so that their
  /// cache misses overlap.
  template <std::size_t kBytes>
  void lookup(std::span<const std::array<std::uint8_t, kBytes>> addresses,
              Match* matches) const noexcept {
    static_assert(kBurst <= 32);
    Entry* const entries = entries_;
    std::uint32_t unfinished = 0;
    for (std::size_t index = addresses.size(); index-- > 0;) {
      const Entry entry = read(entries[root_place(kBytes == 16, addresses[index].data())]);
      matches[index].bits = entry;
      unfinished = 2 * unfinished + entry / kNode;
    }
    for (std::size_t byte = 2; byte < kBytes && unfinished != 0; ++byte) {
      std::uint32_t next = 0;
      for (; unfinished != 0; unfinished &= unfinished - 1) {
        const int index = std::countr_zero(unfinished);
        const Entry entry = read(entries[matches[index].bits - kNode + addresses[index][byte]]);
        matches[index].bits = entry;
        next |= entry / kNode << index;
      }
      unfinished = next;
    }
  }
  [[nodiscard]] Match lookup(const IpAddress& address) const noexcept;

 private:
  /// A `Match`, or `kNode` plus the place of a node's first entry.
  using Entry = std::uint32_t;
  static constexpr Entry kNode = 1U << 31;
  static constexpr std::size_t kNodeSize = 256;
  static constexpr std::size_t kRootSize = 1 << 16;

  /// Each entry on the way from the root to a prefix's first.
  struct Path {
    std::array<std::uint32_t, 15> places;
    std::size_t depth;
  };

  static Entry read(Entry& entry) noexcept {
    return std::atomic_ref(entry).load(std::memory_order_acquire);
  }
  static std::uint32_t root_place(bool is_ipv6, const std::uint8_t* address) noexcept {
    return (is_ipv6 ? kRootSize : 0) + (address[0] << 8 | address[1]);
  }
  void write(std::uint32_t place, Entry entry) {
    std::atomic_ref(entries_[place]).store(entry, std::memory_order_release);
  }

  /// Gives `match` to the addresses in `prefix` that no longer prefix holds.
  Path paint(const Prefix& prefix, Match match);
  void paint(std::uint32_t first, std::size_t count, Match limit, Match match);
  std::uint32_t make_node(Entry filling);

  FreshPages pages_;
  Entry* entries_;
  std::size_t most_nodes_;
  /// With those that are retired.
  std::size_t nodes_ = 0;
  std::vector<std::uint32_t> free_;
  Retired<std::uint32_t> retired_;
};

}  // namespace fairway::net
