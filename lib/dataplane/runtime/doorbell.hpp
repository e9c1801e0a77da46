#pragma once

#include <atomic>

#include "dataplane/runtime/system.hpp"

namespace fairway::dataplane {

/// Wakes one thread, at the price of a system call only if that thread sleeps.
class alignas(kCacheLine) Doorbell {
 public:
  Doorbell();

  void ring() noexcept;
  /// Returns at once if the bell rang since the last wait ended. It also returns when the
  /// descriptor `other` is readable.
  void wait(Time at_most, int other = -1) noexcept;

 private:
  enum class State : std::uint8_t { awake, rung, asleep };

  std::atomic<State> state_{State::awake};
  FileDescriptor event_;
};

}  // namespace fairway::dataplane
