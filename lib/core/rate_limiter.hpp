#pragma once

#include <algorithm>
#include <cstdint>

#include "core/units.hpp"

namespace fairway {

/// A token bucket that counts events.
class RateLimiter {
 public:
  constexpr RateLimiter(std::uint32_t per_second, std::uint32_t burst)
      : interval_(Time(std::chrono::seconds(1)) / per_second), depth_(interval_ * (burst - 1)) {}

  [[nodiscard]] constexpr bool allow(Time now) noexcept {
    if (full_at_ > now + depth_) {
      return false;
    }
    full_at_ = std::max(full_at_, now) + interval_;
    return true;
  }

 private:
  Time interval_;
  Time depth_;
  Time full_at_{};
};

}  // namespace fairway
