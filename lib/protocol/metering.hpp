#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "core/peering_state.hpp"

// What the meters of both disciplines need. Rates are in bit/s.
namespace fairway::protocol {

/// A counter's growth since it was last read.
struct Reading {
  std::uint64_t last = 0;

  double take(const Counter& counter) {
    const std::uint64_t now = counter.get();
    return static_cast<double>(now - std::exchange(last, now));
  }
  /// For a counter that goes on from `old`, but starts at zero.
  void leave(const Counter& old) { last -= old.get(); }
};

inline double queued_bits(const PeeringState& peering_state) {
  return 8 * static_cast<double>(peering_state.backlog_bytes.get());
}

/// Less what it takes to drain `queued` bits within a few updates.
inline double rate_after_draining(double rate, double queued, double seconds) {
  return std::max(rate - queued / (4 * seconds), 0.9 * rate);
}

}  // namespace fairway::protocol
