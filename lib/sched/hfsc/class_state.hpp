#pragma once

#include <algorithm>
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
  /// Of an inner class: `InnerRates` sees to its rate.
  kRealTime = 1 << 0,
  kLinkShare = 1 << 1,
  kUpperLimit = 1 << 2,
  kTwoPieceRealTime = 1 << 3,
  kTwoPieceLinkShare = 1 << 4,
  kTwoPieceUpperLimit = 1 << 5,
  kInner = 1 << 6,
  kDelayBound = 1 << 7,
};

inline constexpr unsigned kAnyTwoPiece =
    kTwoPieceRealTime | kTwoPieceLinkShare | kTwoPieceUpperLimit;

unsigned traits_of(const ClassSpec& spec);
/// For `ClassFlags::set_run`. `alone` is the lowest ceiling on the class's way.
Bytes run_of(const EgressSpec& link, Rate alone);

/// Where a class stands in link sharing.
enum class SharingState : std::uint8_t {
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

struct ClassFlags {
  static constexpr unsigned kRunUnit = 32;

  /// The siblings among which it competes.
  std::uint64_t group : 21 = 0;
  /// Its place in the tables of two-piece curves, which are dense so as to lie on few pages.
  /// Classes with none share place 0.
  std::uint64_t two_piece : 20 = 0;
  std::uint64_t run_units : 6 = 0;
  /// Its guarantee has outrun its share, and link sharing has not chosen it since.
  std::uint64_t outruns_share : 1 = 0;
  std::uint64_t traits : 8 = 0;
  SharingState state : 8 = SharingState::out;

  void set_run(Bytes run) { run_units = std::min<std::uint64_t>(run.count / kRunUnit, 63); }
  /// How many bytes of short frames link sharing may send from the class in one decision.
  [[nodiscard]] std::uint32_t run() const noexcept { return run_units * kRunUnit; }
  [[nodiscard]] bool has(unsigned any_of) const noexcept { return (traits & any_of) != 0; }
  [[nodiscard]] bool has_all(unsigned wanted) const noexcept { return (traits & wanted) == wanted; }
};

static_assert(sizeof(ClassFlags) == 8);

/// The state that both criteria work on, by `ClassId`.
struct Classes {
  /// `count` includes the priority bands, and spare ids for both.
  Classes(const EgressSpec& egress, std::size_t count);

  HugeVector<Clocks> clocks;
  HugeVector<ClassFlags> flags;
  /// How many have a two-piece curve.
  std::uint32_t two_piece_count = 0;
  /// The size of a table by `ClassFlags::two_piece`.
  std::uint32_t two_piece_places = 0;
};

/// No class is let ahead of its ceiling by more than this, just to save work.
inline constexpr Time kLongestRun = std::chrono::milliseconds(2);

}  // namespace fairway::sched::hfsc
