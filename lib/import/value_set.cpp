#include "import/value_set.hpp"

#include <algorithm>

namespace fairway::import {
namespace {

constexpr std::size_t kMostIntervals = 4096;

}  // namespace

ValueSet united(std::vector<Interval> intervals) {
  std::sort(intervals.begin(), intervals.end());
  ValueSet set;
  for (const Interval& next : intervals) {
    if (!set.empty() && (next.first <= set.back().last || next.first - 1 == set.back().last)) {
      set.back().last = std::max(set.back().last, next.last);
    } else {
      set.push_back(next);
    }
  }
  return set;
}

ValueSet intersection(const ValueSet& a, const ValueSet& b) {
  ValueSet both;
  for (std::size_t i = 0, j = 0; i < a.size() && j < b.size();) {
    const Interval common{std::max(a[i].first, b[j].first), std::min(a[i].last, b[j].last)};
    if (common.first <= common.last) {
      both.push_back(common);
    }
    ++(a[i].last < b[j].last ? i : j);
  }
  return both;
}

ValueSet difference(const ValueSet& a, const ValueSet& b) {
  ValueSet outside{{0, all_ones(128)}};
  for (const Interval& hole : b) {
    const Interval rest = outside.back();
    outside.pop_back();
    if (rest.first < hole.first) {
      outside.push_back({rest.first, hole.first - 1});
    }
    if (hole.last < rest.last) {
      outside.push_back({hole.last + 1, rest.last});
    }
  }
  return intersection(a, outside);
}

bool overlap(const ValueSet& a, const ValueSet& b) {
  for (std::size_t i = 0, j = 0; i < a.size() && j < b.size();) {
    if (a[i].first <= b[j].last && b[j].first <= a[i].last) {
      return true;
    }
    ++(a[i].last < b[j].last ? i : j);
  }
  return false;
}

std::optional<ValueSet> masked_values(Uint128 value, Uint128 mask, int bits) {
  const Uint128 free = ~mask & all_ones(bits);
  // The free bits at the low end make each interval, and the others tell the intervals apart.
  const Uint128 low = free & ~(free + 1);
  const Uint128 holes = free & ~low;
  ValueSet set;
  Uint128 choice = 0;
  do {
    if (set.size() == kMostIntervals) {
      return std::nullopt;
    }
    const Uint128 first = (value & mask) | choice;
    set.push_back({first, first | low});
    choice = (choice - holes) & holes;
  } while (choice != 0);
  return set;
}

Interval addresses_of(const net::Prefix& prefix) {
  Uint128 number = 0;
  for (int at = 0; at < prefix.address.bits() / 8; ++at) {
    number = number << 8 | prefix.address.bytes[at];
  }
  const Uint128 host = all_ones(prefix.address.bits() - prefix.length);
  return {number & ~host, number | host};
}

std::vector<net::Prefix> prefixes_of(const ValueSet& addresses, net::Family family) {
  std::vector<net::Prefix> prefixes;
  net::IpAddress address{family};
  const int bits = address.bits();
  for (const auto& [start, last] : addresses) {
    for (Uint128 first = start;;) {
      int host = 0;
      while (host < bits && (first >> host & 1) == 0 && (first | all_ones(host + 1)) <= last) {
        ++host;
      }
      for (int at = 0; at < bits / 8; ++at) {
        address.bytes[at] = static_cast<std::uint8_t>(first >> (bits - 8 - 8 * at));
      }
      prefixes.push_back({address, static_cast<std::uint8_t>(bits - host)});
      if ((first | all_ones(host)) == last) {
        break;
      }
      first += all_ones(host) + 1;
    }
  }
  return prefixes;
}

}  // namespace fairway::import
