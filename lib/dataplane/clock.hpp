#pragma once

#include <rte_cycles.h>

#include <algorithm>
#include <cstdint>

#include "core/units.hpp"
#include "dataplane/stage.hpp"

namespace fairway::dataplane {

/// The time since the router started, from the CPU's cycle counter. Each thread has its own copy.
class Clock {
 public:
  /// Times the counter against the kernel's clock. DPDK rounds its own figure to 10 MHz, which
  /// would put every rate out by up to 0.25%.
  static Clock calibrate();

  /// Reads the counter. The time never goes back, even when the thread moves to another CPU.
  Time tick() noexcept {
    const auto cycles = static_cast<std::int64_t>(rte_rdtsc() - origin_);
    now_ = std::max(now_, Time(static_cast<Time::rep>((Int128{cycles} * per_cycle_) >> kShift)));
    return now_;
  }
  /// What `tick` last read.
  [[nodiscard]] Time now() const noexcept { return now_; }

  /// Ticks, and puts the time since the last lap down to `stage`.
  Time lap(Stage stage) noexcept {
    spent_[static_cast<std::size_t>(stage)] += tick() - lap_start_;
    return lap_start_ = now_;
  }
  /// Ticks, and puts the time since the last lap down to no stage.
  Time idle_lap() noexcept { return lap_start_ = tick(); }
  [[nodiscard]] const StageTimes& spent() const noexcept { return spent_; }

 private:
  static constexpr int kShift = 40;

  Clock(std::uint64_t origin, std::int64_t per_cycle) : origin_(origin), per_cycle_(per_cycle) {}

  std::uint64_t origin_;
  /// In 2^-40 ns.
  std::int64_t per_cycle_;
  Time now_{};
  Time lap_start_{};
  StageTimes spent_{};
};

}  // namespace fairway::dataplane
