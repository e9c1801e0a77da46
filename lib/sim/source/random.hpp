#pragma once

#include <cstdint>
#include <string_view>

#include "core/units.hpp"

namespace fairway::sim {

/// SplitMix64. All is in integers, since the standard library's distributions and logarithms
/// differ between platforms.
class Random {
 public:
  /// Each `name` has a stream of its own.
  Random(std::uint64_t seed, std::string_view name) : state_(seed) {
    for (const char letter : name) {
      state_ = next() ^ static_cast<unsigned char>(letter);
    }
    state_ = next();
  }

  std::uint64_t next() {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }

  std::uint64_t below(std::uint64_t bound) { return Uint128{next()} * bound >> 64; }

  /// Von Neumann's method: a uniform x starts a falling run of odd length with probability e^-x.
  /// `mean` is under 2^88.
  Uint128 exponential(Uint128 mean) {
    for (Uint128 whole = 0;; whole += mean) {
      const std::uint64_t first = next();
      bool odd = true;
      for (std::uint64_t last = first, drawn = next(); drawn < last; last = drawn, drawn = next()) {
        odd = !odd;
      }
      if (odd) {
        return whole + (mean * (first >> 32) >> 32);
      }
    }
  }

 private:
  std::uint64_t state_;
};

}  // namespace fairway::sim
