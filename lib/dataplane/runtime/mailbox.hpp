#pragma once

#include <atomic>
#include <functional>
#include <thread>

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

  /// For the packet thread.
  void serve(Time now) {
    if (const Job* job = job_.load(std::memory_order_acquire)) [[unlikely]] {
      (*job)(now);
      job_.store(nullptr, std::memory_order_release);
    }
  }

 private:
  std::atomic<const Job*> job_{nullptr};
};

}  // namespace fairway::dataplane
