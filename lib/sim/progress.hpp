#pragma once

#include <unistd.h>

#include <chrono>
#include <iostream>

namespace fairway::sim {

/// A percentage on standard error, if that is a terminal and the work takes a while.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// `part` is from 0 to 1.
  void show(std::size_t run, std::size_t runs, double part) {
    if (!terminal_ || Clock::now() < due_) {
      return;
    }
    due_ = Clock::now() + kInterval;
    shown_ = true;
    std::cerr << "\rSimulating: " << static_cast<int>(100 * (run + part) / runs) << '%';
    if (runs > 1) {
      std::cerr << " (run " << run + 1 << " of " << runs << ')';
    }
  }

  /// Call it before printing anything else.
  void clear() {
    if (shown_) {
      std::cerr << "\r\x1b[K";
      shown_ = false;
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{250};

  bool terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
  Clock::time_point due_ = Clock::now() + kInterval;
};

}  // namespace fairway::sim
