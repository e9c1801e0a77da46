#pragma once

#include <algorithm>
#include <optional>

#include "core/units.hpp"

namespace fairway::net {

/// How much of what the kernel sends in one routing protocol may overtake one port's classes.
class Allowance {
 public:
  /// `link` is absent on an unshaped port.
  bool admit(std::size_t length, std::optional<Rate> link, Time now) {
    const Rate rate =
        std::clamp(Rate{link.value_or(kMaxRate).bits_per_second / 100}, kLeast, kMost);
    if (full_at_ - now > time_to_send(kDepth, rate)) {
      return false;
    }
    full_at_ = std::max(full_at_, now) + time_to_send({length + kOverhead}, rate);
    return true;
  }

 private:
  static constexpr Rate kLeast{128'000};
  static constexpr Rate kMost{100'000'000};
  static constexpr Bytes kDepth{8192};
  /// Check sequence, preamble and gap.
  static constexpr std::size_t kOverhead = 24;

  Time full_at_{};
};

}  // namespace fairway::net
