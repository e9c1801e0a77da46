#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

namespace fairway::effort {

/// The sanitizers make a test twenty times as slow, so the longest ones do less there.
#ifdef FAIRWAY_SANITIZED
inline constexpr bool kSanitized = true;
#else
inline constexpr bool kSanitized = false;
#endif

/// How many seeds a property is tried on. FAIRWAY_SEEDS asks for a longer run.
inline std::uint64_t seeds(std::uint64_t usual, std::uint64_t sanitized) {
  const char* asked = std::getenv("FAIRWAY_SEEDS");
  return asked != nullptr ? std::stoull(asked) : kSanitized ? sanitized : usual;
}

}  // namespace fairway::effort
