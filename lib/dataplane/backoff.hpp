#pragma once

#include <algorithm>

#include "core/units.hpp"

namespace fairway::dataplane {

/// How long a worker sleeps after `idle` without work, when a scheduler has a packet in
/// `until_next`. Zero means poll again. The longer nothing came, the longer the sleep.
constexpr Time sleep_time(Time idle, Time until_next) noexcept {
  using namespace std::chrono_literals;
  // A sleep costs about this much CPU time, so a shorter wait is spent polling.
  constexpr Time kSpin = 5us;
  if (idle < kSpin || until_next < kSpin) {
    return Time{};
  }
  return std::min(std::clamp<Time>(idle / 256, 50us, 250us), until_next);
}

}  // namespace fairway::dataplane
