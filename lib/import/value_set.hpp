#pragma once

#include <optional>
#include <vector>

#include "core/units.hpp"
#include "net/address.hpp"

namespace fairway::import {

/// Both ends are included.
struct Interval {
  Uint128 first = 0;
  Uint128 last = 0;

  friend auto operator<=>(const Interval&, const Interval&) = default;
};

/// Values of one header field: intervals in order, which neither touch nor overlap.
using ValueSet = std::vector<Interval>;

constexpr Uint128 all_ones(int bits) {
  return bits == 0 ? 0 : ~Uint128{0} >> (128 - bits);
}

/// Of intervals in any order.
ValueSet united(std::vector<Interval> intervals);
ValueSet intersection(const ValueSet& a, const ValueSet& b);
ValueSet difference(const ValueSet& a, const ValueSet& b);
bool overlap(const ValueSet& a, const ValueSet& b);

/// The numbers of `bits` bits that equal `value` under `mask`. Nothing if the mask has so many
/// holes that they are too many to list.
std::optional<ValueSet> masked_values(Uint128 value, Uint128 mask, int bits);

Interval addresses_of(const net::Prefix& prefix);
/// The fewest prefixes that hold just these addresses.
std::vector<net::Prefix> prefixes_of(const ValueSet& addresses, net::Family family);

}  // namespace fairway::import
