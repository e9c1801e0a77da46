#pragma once

#include <array>

#include "core/units.hpp"

namespace fairway {

inline constexpr Time kYear = std::chrono::hours(24 * 365);

/// In order: the uptimes at which 32 bits of nanoseconds, microseconds and milliseconds wrap,
/// signed or not; where a `double` stops counting nanoseconds; one year; and a hundred.
inline constexpr std::array<Time, 9> kAges{Time(1LL << 31),
                                           Time(1LL << 32),
                                           Time(1'000LL << 31),
                                           Time(1'000LL << 32),
                                           Time(1'000'000LL << 31),
                                           Time(1'000'000LL << 32),
                                           Time(1LL << 53),
                                           kYear,
                                           100 * kYear};

}  // namespace fairway
