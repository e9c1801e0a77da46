#pragma once

#include <rte_cycles.h>

#include <algorithm>
#include <cstdint>
#include <utility>

#include "core/units.hpp"
#include "dataplane/runtime/stage.hpp"

namespace fairway::dataplane {

/// The time since the router started, from the CPU's cycle counter. Each thread has its own copy.
class Clock {
 public:
  static constexpr int kShift = 40;

  /// `per_cycle` is in 2^-`kShift` ns.
  Clock(std::uint64_t origin, std::int64_t per_cycle) : origin_(origin), per_cycle_(per_cycle) {}

  /// Times the counter against the kernel's clock. DPDK rounds its own figure to 10 MHz, which
  /// would put every rate out by up to 0.25%.
  static Clock calibrate();

  /// Reads the counter. The time never goes back, even when the thread moves to another CPU.
  Time tick() noexcept { return advance(rte_rdtsc()); }
  /// The same for a reading that was taken already.
  Time advance(std::uint64_t counter) noexcept {
    return now_ = std::max(now_, time_of(static_cast<std::int64_t>(counter - origin_)));
  }
  /// What `tick` last read.
  [[nodiscard]] Time now() const noexcept { return now_; }

  /// Puts the time since the last lap down to `stage`.
  void lap(Stage stage) noexcept {
    const std::uint64_t start = std::exchange(lap_start_, rte_rdtsc());
    spent_[static_cast<std::size_t>(stage)] +=
        std::max<std::int64_t>(static_cast<std::int64_t>(lap_start_ - start), 0);
  }
  /// A lap and a tick, from one reading.
  Time tick_after(Stage stage) noexcept {
    lap(stage);
    return advance(lap_start_);
  }
  /// Ticks, and puts the time since the last lap down to no stage.
  Time tick_after_idling() noexcept { return advance(lap_start_ = rte_rdtsc()); }
  [[nodiscard]] Time spent(std::size_t stage) const noexcept { return time_of(spent_[stage]); }

 private:
  [[nodiscard]] Time time_of(std::int64_t cycles) const noexcept {
    return Time(static_cast<Time::rep>((Int128{cycles} * per_cycle_) >> kShift));
  }

  std::uint64_t origin_;
  std::int64_t per_cycle_;
  Time now_{};
  /// In cycles.
  std::uint64_t lap_start_ = origin_;
  std::array<std::int64_t, kStages.size()> spent_{};
};

}  // namespace fairway::dataplane
