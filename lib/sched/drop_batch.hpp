#pragma once

#include <array>
#include <cstddef>

#include "sched/scheduler.hpp"

namespace fairway::sched {

/// Gathers drops, so that a flood does not cost a virtual call a packet.
class DropBatch {
 public:
  explicit DropBatch(DropSink& sink) : sink_(sink) {}

  void add(const Packet& packet, DropReason reason) noexcept {
    drops_[count_++] = {packet, reason};
    if (count_ == drops_.size()) {
      flush();
    }
  }

  void flush() noexcept {
    if (count_ != 0) {
      sink_.release({drops_.data(), count_});
      count_ = 0;
    }
  }

 private:
  DropSink& sink_;
  std::size_t count_ = 0;
  std::array<Drop, kBurst> drops_{};
};

}  // namespace fairway::sched
