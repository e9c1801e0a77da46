#pragma once

#include <chrono>
#include <compare>
#include <cstdint>

namespace fairway {

using Int128 = __int128;
using Uint128 = unsigned __int128;

/// A span of time, or an instant counted from the start of the router or the simulation.
using Time = std::chrono::nanoseconds;

inline constexpr Time kNever = Time::max();

struct Bytes {
  std::uint64_t count = 0;

  friend constexpr auto operator<=>(Bytes, Bytes) = default;
  friend constexpr Bytes operator+(Bytes a, Bytes b) { return {a.count + b.count}; }
  friend constexpr Bytes operator*(Bytes a, std::uint64_t times) { return {a.count * times}; }
};

struct Rate {
  std::uint64_t bits_per_second = 0;

  friend constexpr auto operator<=>(Rate, Rate) = default;
  friend constexpr Rate operator+(Rate a, Rate b) {
    return {a.bits_per_second + b.bits_per_second};
  }
  constexpr explicit operator bool() const { return bits_per_second != 0; }
};

inline constexpr Rate kMinRate{100};
inline constexpr Rate kMaxRate{800'000'000'000};

/// Bits in a byte times nanoseconds in a second: bytes times this, over a rate, is a time.
inline constexpr std::uint64_t kBitNanosecondsPerByte = 8'000'000'000;

/// Rounded up, and `kNever` if it does not fit. Divides, so it is not for the packet's way.
constexpr Time time_to_send(Bytes size, Rate rate) {
  const Uint128 nanoseconds =
      (Uint128{size.count} * kBitNanosecondsPerByte + rate.bits_per_second - 1) /
      rate.bits_per_second;
  return nanoseconds < Uint128(kNever.count()) ? Time(static_cast<Time::rep>(nanoseconds)) : kNever;
}

/// Rounded down. Divides, so it is not for the packet's way.
constexpr Bytes bytes_sent_in(Time span, Rate rate) {
  return {static_cast<std::uint64_t>(Uint128(span.count()) * rate.bits_per_second /
                                     kBitNanosecondsPerByte)};
}

}  // namespace fairway
