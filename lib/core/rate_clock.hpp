#pragma once

#include <cstdint>

#include "core/units.hpp"

namespace fairway {

/// The time at which a server of constant rate finishes the bytes charged to it.
///
/// Fractions of a nanosecond are carried, and no division is needed. The time for a byte is rounded
/// up to 2^-37 ns, which errs by under one part in 10^9 at 800 Gbit/s.
class RateClock {
 public:
  constexpr RateClock() = default;
  constexpr explicit RateClock(Rate rate)
      : per_byte_(static_cast<std::uint64_t>(
            ((Uint128{kBitNanosecondsPerByte} << kRateBits) + rate.bits_per_second - 1) /
            rate.bits_per_second)) {}

  [[nodiscard]] constexpr Time time() const noexcept { return time_; }
  [[nodiscard]] constexpr Time time_after(std::uint32_t bytes) const noexcept {
    RateClock later = *this;
    later.charge(bytes);
    return later.time_;
  }
  /// How long `bytes` take at this rate.
  [[nodiscard]] constexpr Time time_for(std::uint64_t bytes) const noexcept {
    return Time(static_cast<Time::rep>(Uint128{per_byte_} * bytes >> kRateBits));
  }
  /// The same without a wide shift, which is slow.
  [[nodiscard]] constexpr Time time_for(std::uint32_t bytes) const noexcept {
    return Time(static_cast<Time::rep>(
        Uint128{per_byte_} * (std::uint64_t{bytes} << (64 - kRateBits)) >> 64));
  }

  constexpr void charge(std::uint32_t bytes) noexcept {
    // Shifted so that the product's upper word is whole nanoseconds.
    const Uint128 taken = Uint128{per_byte_} * (std::uint64_t{bytes} << (64 - kRateBits));
    const bool carry =
        __builtin_add_overflow(fraction_, static_cast<std::uint64_t>(taken), &fraction_);
    time_ += Time(static_cast<Time::rep>(taken >> 64) + static_cast<int>(carry));
  }

  constexpr void set_rate(Rate rate) noexcept { per_byte_ = RateClock(rate).per_byte_; }

  /// The same at `now`, where the bytes that the server owes by then stay owed.
  constexpr void change_rate(Rate rate, Time now) noexcept {
    const std::uint64_t before = per_byte_;
    set_rate(rate);
    if (time_ > now && before != 0) {
      time_ =
          now + Time(static_cast<Time::rep>(Uint128{per_byte_} * (time_ - now).count() / before));
    }
  }

  /// Forfeits whatever the server could have sent before `start`.
  constexpr void idle_until(Time start) noexcept { move_if(time_ < start, start); }
  /// Forgives whatever the server owes beyond `end`.
  constexpr void rewind_to(Time end) noexcept { move_if(time_ > end, end); }

 private:
  /// As many as leave room for a byte at `kMinRate`.
  static constexpr int kRateBits = 37;

  /// With masks, because the condition is as good as random.
  constexpr void move_if(bool condition, Time to) noexcept {
    const Time::rep all = -static_cast<Time::rep>(condition);
    time_ += Time((to - time_).count() & all);
    fraction_ &= ~all;
  }

  Time time_{};
  std::uint64_t fraction_ = 0;
  std::uint64_t per_byte_ = 0;
};

}  // namespace fairway
