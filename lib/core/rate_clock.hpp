#pragma once

#include <cstdint>

#include "core/units.hpp"

namespace fairway {

/// The time at which a server of constant rate finishes the bytes charged to it.
///
/// It counts in 2^-40 ns, so remainders are carried and no division is needed. The time for a byte
/// is rounded up to that unit, which errs by under one part in 10^10 at 800 Gbit/s.
class [[gnu::packed, gnu::aligned(8)]] RateClock {
 public:
  constexpr RateClock() = default;
  constexpr explicit RateClock(Rate rate)
      : per_byte_(static_cast<std::uint64_t>(
            ((Uint128{kBitNanosecondsPerByte} << kFractionBits) + rate.bits_per_second - 1) /
            rate.bits_per_second)) {}

  [[nodiscard]] constexpr Time time() const noexcept {
    return whole(ticks_);
  }
  [[nodiscard]] constexpr Time time_after(std::uint32_t bytes) const noexcept {
    return whole(ticks_ + Uint128{per_byte_} * bytes);
  }

  /// How long `bytes` take at this rate.
  [[nodiscard]] constexpr Time time_for(std::uint64_t bytes) const noexcept {
    return whole(Uint128{per_byte_} * bytes);
  }

  constexpr void charge(std::uint32_t bytes) noexcept {
    ticks_ += Uint128{per_byte_} * bytes;
  }

  /// Forfeits whatever the server could have sent before `start`.
  constexpr void idle_until(Time start) noexcept {
    ticks_ = time() < start ? Uint128(start.count()) << kFractionBits : ticks_;
  }

  /// Forgives whatever the server owes beyond `end`.
  constexpr void rewind_to(Time end) noexcept {
    ticks_ = time() > end ? Uint128(end.count()) << kFractionBits : ticks_;
  }

 private:
  static constexpr int kFractionBits = 40;

  static constexpr Time whole(Uint128 ticks) noexcept {
    return Time(static_cast<Time::rep>(ticks >> kFractionBits));
  }

  Uint128 ticks_ = 0;
  std::uint64_t per_byte_ = 0;
};

}  // namespace fairway
