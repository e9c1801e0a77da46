#pragma once

#include <cstdint>

#include "core/huge_vector.hpp"
#include "core/rate_clock.hpp"
#include "sched/spec.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

/// A class's three curves, as far as they are straight: one cache line.
///
/// Each is kept inverted, as the time at which it reaches the service given so far. Taking the
/// minimum with a new curve (equations 7 and 12) is then moving that time up to the present.
struct alignas(64) Clocks {
  RateClock real_time;
  RateClock upper_limit;
  /// Wraps; only its distance from the parent's virtual time counts.
  std::uint64_t virtual_time = 0;
  std::uint64_t virtual_time_per_byte = 0;
};

static_assert(sizeof(Clocks) == 64);

enum Trait : std::uint8_t {
  kRealTime = 1 << 0,
  kLinkShare = 1 << 1,
  kUpperLimit = 1 << 2,
  kBentRealTime = 1 << 3,
  kBentLinkShare = 1 << 4,
  kBentUpperLimit = 1 << 5,
  kInner = 1 << 6,
  kDelayBound = 1 << 7,
};

/// Where a class stands in link sharing.
enum class Standing : std::uint8_t {
  /// Nothing below it may be sent by link sharing.
  out,
  /// In its parent's queue.
  queued,
  /// Waiting to fall below its ceiling.
  throttled,
  /// A leaf that woke and went on the `ReadyList`. That is served before link sharing decides
  /// anything, so the leaf joins only if it has more to send afterwards.
  deferred,
};

struct Role {
  /// The siblings among which it competes.
  std::uint32_t group = 0;
  /// How many bytes of short frames link sharing may send from a leaf in one decision.
  std::uint16_t run = 0;
  std::uint8_t traits = 0;
  Standing standing = Standing::out;

  [[nodiscard]] bool has(unsigned any_of) const noexcept { return (traits & any_of) != 0; }
};

/// The state that both criteria work on, by `ClassId`.
struct Classes {
  explicit Classes(const EgressSpec& egress);

  HugeVector<Clocks> clocks;
  HugeVector<Role> roles;
};

/// No class is let ahead of its ceiling by more than this, just to save work.
inline constexpr Time kLongestRun = std::chrono::milliseconds(2);

}  // namespace fairway::sched::hfsc
