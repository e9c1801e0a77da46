#pragma once

#include <optional>
#include <string>

#include "dataplane/runtime/backoff.hpp"

namespace fairway::dataplane {

/// Makes the calling thread one that handles packets, for as long as this lives: it gets an mbuf
/// cache, exact timers, and the CPU soon after it wakes.
class PacketThread {
 public:
  PacketThread(const std::string& name, std::optional<unsigned> cpu);
  PacketThread(const PacketThread&) = delete;
  PacketThread& operator=(const PacketThread&) = delete;
  ~PacketThread();

  void rested(Time span) noexcept { rest_.rested(span); }
  /// Gives a thread that often sleeps the highest priority, and a busy one a fair part.
  void review_priority(Time now) noexcept {
    if (rest_.modest(now) != favoured_) [[unlikely]] {
      set_priority(!favoured_);
    }
  }

 private:
  void set_priority(bool favoured) noexcept;

  RestMeter rest_;
  bool favoured_ = false;
};

}  // namespace fairway::dataplane
