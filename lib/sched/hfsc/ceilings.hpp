#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "sched/hfsc/class_state.hpp"
#include "sched/hfsc/first_slope.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched::hfsc {

/// Upper-limit curves, as in tc-hfsc(7): all of a class's service counts against its curve, and
/// link sharing passes over a class that is ahead of it.
class Ceilings {
 public:
  Ceilings(const EgressSpec& egress, Classes& classes);

  /// The class's flags must be those of the curve. What it owes stays owed.
  void set_curve(ClassId id, const std::optional<ServiceCurve>& curve, Time now) noexcept;
  void set_least_round(Time round) noexcept { least_round_ = round; }
  void set_round(Time round) noexcept { round_ = std::max(least_round_, round); }

  /// When the curve reaches the service given so far.
  [[nodiscard]] Time fit_time(ClassId id) const noexcept {
    const RateClock& clock = clocks_[id].upper_limit;
    return flags_[id].has(kTwoPieceUpperLimit)
               ? two_piece_[flags_[id].two_piece].time_after(clock, 0)
               : clock.time();
  }

  /// A class may run half a frame ahead before it is stopped, and then waits until it fits. That
  /// lets a run of short frames go for the price of one stop.
  [[nodiscard]] bool exceeded(ClassId id, Time horizon) const noexcept {
    return fit_time(id) >= horizon + leeway(id);
  }
  /// The same for a straight curve, or none, of a class that is likely to be below it.
  [[nodiscard]] bool straight_exceeded(ClassId id, Time horizon) const noexcept {
    const Time fit = clocks_[id].upper_limit.time();
    return fit >= horizon && fit >= horizon + leeway(id);
  }

  void restart(ClassId id, Time now) noexcept {
    if (flags_[id].has(kTwoPieceUpperLimit)) [[unlikely]] {
      two_piece_[flags_[id].two_piece].restart(clocks_[id].upper_limit, now);
    }
    clocks_[id].upper_limit.idle_until(now);
  }

  /// A class that others kept waiting may catch up, but not save up while they hold it below its
  /// ceiling for long.
  void charge(ClassId id, std::uint32_t bytes, Time now) noexcept {
    RateClock& clock = clocks_[id].upper_limit;
    const auto oldest = [&] { return now - round_ - 4 * half_frame_time(id); };
    if (flags_[id].has(kTwoPieceUpperLimit)) [[unlikely]] {
      if (fit_time(id) < oldest()) {
        restart(id, oldest());
      }
      two_piece_[flags_[id].two_piece].charge(bytes);
    } else if (clock.time() < now - round_) {
      clock.idle_until(oldest());
    }
    clock.charge(bytes);
  }

  /// `restart` and `charge` in one, for a straight curve.
  void charge_from(ClassId id, std::uint32_t bytes, Time now) noexcept {
    clocks_[id].upper_limit.idle_until(now);
    clocks_[id].upper_limit.charge(bytes);
  }

  void tell_debts(ClassId id, Debts& debts) const noexcept;
  void take_debts(ClassId id, const Debts& debts) noexcept;

 private:
  [[nodiscard]] Time leeway(ClassId id) const noexcept {
    return std::min(half_frame_time(id), kLongestRun);
  }
  [[nodiscard]] Time half_frame_time(ClassId id) const noexcept {
    return clocks_[id].upper_limit.time_for(half_frame_);
  }

  Clocks* clocks_;
  const ClassFlags* flags_;
  std::uint32_t half_frame_;
  Time least_round_;
  Time round_;
  /// By `ClassFlags::two_piece`.
  std::vector<FirstSlope> two_piece_;
};

}  // namespace fairway::sched::hfsc
