#pragma once

#include <atomic>
#include <functional>
#include <thread>
#include <utility>

#include "core/units.hpp"

namespace fairway::dataplane {

/// Polls, so that the packet threads need make no system call to wake the one that waits.
template <typename Condition>
void wait_until(const Condition& condition) {
  while (!condition()) {
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

/// Lets one other thread have a packet thread do something between two of its rounds.
class Mailbox {
 public:
  using Job = std::function<void(Time now)>;

  /// `job` must last until `done`.
  void post(const Job& job) noexcept { job_.store(&job, std::memory_order_release); }
  [[nodiscard]] bool done() const noexcept {
    return job_.load(std::memory_order_acquire) == nullptr;
  }

  /// For the packet thread. Returns whether the job goes on.
  bool serve(Time now) {
    if (const Job* job = job_.load(std::memory_order_acquire)) [[unlikely]] {
      (*job)(now);
      if (std::exchange(repeats_, false)) {
        return true;
      }
      job_.store(nullptr, std::memory_order_release);
    }
    return false;
  }
  /// For a job that works in slices: it is run again after the next round.
  void repeat() noexcept { repeats_ = true; }

 private:
  std::atomic<const Job*> job_{nullptr};
  bool repeats_ = false;
};

}  // namespace fairway::dataplane
