#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <vector>

#include "core/counter.hpp"
#include "core/fresh_pages.hpp"
#include "core/packet.hpp"
#include "net/address.hpp"
#include "net/route/readers.hpp"

namespace fairway::net {

/// Longest-prefix match for both families: a trie that reads two bytes at its root and one in each
/// node below. A node keeps each run of equal entries once, found by counting bits, so
/// that a full table fits the cache. One thread changes it while others read. A reader sees an
/// address's value from before a change or from after it, and never a third.
///
/// DPDK 22.11's FIBs cannot free under readers, and wait for each IPv6 packet's misses in turn.
class Fib {
 public:
  static constexpr int kValueBits = 23;
  /// Memory is taken only as it is used.
  static constexpr Bytes kMostSize{1 << 30};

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

  /// The nodes on the way to a prefix.
  static std::size_t depth_of(const Prefix& prefix) {
    return prefix.length > 16 ? (prefix.length - 9) / 8 : 0;
  }

  /// `readers` is null if nobody reads until the last change.
  explicit Fib(Readers* readers, Bytes most = kMostSize);

  /// Adds a network, or gives it another value. Returns false, with no change, if there is no room.
  [[nodiscard]] bool set(const Prefix& prefix, std::uint32_t value);
  /// For a prefix that was set. `cover` is the longest of the others that holds all of it.
  void erase(const Prefix& prefix, Match cover);
  /// Of its nodes, with those that a reader may still hold.
  [[nodiscard]] Bytes size() const { return {lines_ * kLine * sizeof(Entry)}; }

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
      if (large_.get()) {
        for (std::uint32_t each = unfinished; each != 0; each &= each - 1) {
          __builtin_prefetch(entries + (matches[std::countr_zero(each)].bits - kNode));
        }
        for (std::uint32_t each = unfinished; each != 0; each &= each - 1) {
          const int index = std::countr_zero(each);
          __builtin_prefetch(&run_at(entries, matches[index].bits, addresses[index][byte]));
        }
      }
      std::uint32_t next = 0;
      for (; unfinished != 0; unfinished &= unfinished - 1) {
        const int index = std::countr_zero(unfinished);
        const Entry entry = read(run_at(entries, matches[index].bits, addresses[index][byte]));
        matches[index].bits = entry;
        next |= entry / kNode << index;
      }
      unfinished = next;
    }
  }
  [[nodiscard]] Match lookup(const IpAddress& address) const noexcept;

 private:
  /// A `Match`, or `kNode` plus the place of a node.
  using Entry = std::uint32_t;
  static constexpr Entry kNode = 1U << 31;
  static constexpr std::size_t kRootSize = 1 << 16;
  /// A node has 256 bits that mark where runs start, a byte for each 64 of them that counts the
  /// earlier runs, and then an entry for each run. It takes whole cache lines.
  static constexpr std::size_t kHeader = 9;
  static constexpr std::size_t kLine = 16;
  static constexpr std::size_t kMostLines = 17;
  static constexpr Bytes kMostForAChange{14 * kMostLines * kLine * sizeof(Entry)};

  struct Runs;
  /// Gives `match` to the addresses in `prefix` that have no match longer than `limit`.
  struct Change {
    const Prefix& prefix;
    Match limit;
    Match match;
  };

  static Entry read(Entry& entry) noexcept {
    return std::atomic_ref(entry).load(std::memory_order_acquire);
  }
  static void write(Entry& entry, Entry value) {
    if (entry != value) {
      std::atomic_ref(entry).store(value, std::memory_order_release);
    }
  }
  static std::uint32_t root_place(bool is_ipv6, const std::uint8_t* address) noexcept {
    return (is_ipv6 ? kRootSize : 0) + (address[0] << 8 | address[1]);
  }
  static Entry& run_at(Entry* entries, Entry node, std::size_t byte) noexcept {
    Entry* const words = entries + (node - kNode);
    std::uint64_t starts = 0;
    std::memcpy(&starts, words + byte / 64 * 2, sizeof starts);
    const std::size_t earlier =
        reinterpret_cast<const std::uint8_t*>(words + kHeader - 1)[byte / 64];
    return words[kHeader - 1 + earlier + std::popcount(starts << (~byte % 64))];
  }
  static std::size_t lines_for(std::size_t runs) { return (kHeader + runs + kLine - 1) / kLine; }

  void change(const Prefix& prefix, Match match);

  // Each of these returns what is to stand in place of `entry`.

  /// All of `entry` lies within the prefix.
  Entry cover(Entry entry, const Change& change);
  /// The prefix lies within `entry`, which reads that byte of an address.
  Entry descend(Entry entry, std::size_t byte, const Change& change);
  /// Passes `count` of its 256 entries through `renew`.
  template <typename Renew>
  Entry replace(Entry entry, std::size_t byte, std::size_t first, std::size_t count,
                const Renew& renew);

  Entry make_node(const Runs& runs);
  [[nodiscard]] std::span<Entry> runs_of(Entry node) const;
  void free_node(Entry node);
  void reclaim();

  FreshPages pages_;
  Entry* entries_;
  /// It has outgrown a core's own cache, so prefetching pays.
  SingleWriter<bool> large_;
  // Apart from what readers load.
  alignas(64) Bytes most_;
  std::size_t lines_ = 0;
  std::size_t unused_ = 2 * kRootSize;
  /// By their number of lines.
  std::array<std::vector<Entry>, kMostLines + 1> free_;
  std::vector<Entry> unlinked_;
  std::optional<Retired<Entry>> retired_;
};

}  // namespace fairway::net
