#pragma once

#include <rte_fib.h>
#include <rte_fib6.h>

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/units.hpp"
#include "net/address.hpp"

namespace fairway::net {

/// Longest-prefix match for both families, built once. Where no prefix matches, the value is 0.
class Fib {
 public:
  struct Entry {
    Prefix prefix;
    std::uint32_t value;

    friend bool operator==(const Entry&, const Entry&) = default;
  };

  /// Of entries with the same prefix, the last counts. Beside an `earlier` FIB it shares that one's
  /// table for a family whose entries are the same, and builds any other outside DPDK's heap.
  explicit Fib(std::vector<Entry> entries, const Fib* earlier = nullptr);

  /// The DPDK heap that these prefixes take, at most, with values below `values`.
  static Bytes memory_needed(std::span<const Prefix> prefixes, std::size_t values);

  /// Addresses in the host's byte order.
  void lookup(std::span<std::uint32_t> addresses, std::uint64_t* values) const noexcept;
  void lookup(std::span<std::array<std::uint8_t, 16>> addresses,
              std::uint64_t* values) const noexcept;
  [[nodiscard]] std::uint32_t lookup(IpAddress address) const noexcept;

 private:
  void build(Family family, std::vector<Entry> entries, bool in_arena);

  /// Absent for a family without entries.
  std::shared_ptr<rte_fib> ipv4_;
  std::shared_ptr<rte_fib6> ipv6_;
  /// By `Family`, for a later FIB to compare.
  std::array<std::vector<Entry>, 2> entries_;
};

/// DPDK wants a name for each table, and no two alike.
std::string unique_table_name();

}  // namespace fairway::net
