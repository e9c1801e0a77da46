#pragma once

#include <array>
#include <atomic>
#include <span>

#include "core/packet.hpp"

struct rte_mbuf;

namespace fairway::dataplane {

class ClassMeter;
class CaptureRing;

/// A place on one core's way where captures may listen. While none does, it costs a burst the one
/// load in `on`.
class Tap {
 public:
  static constexpr std::size_t kMaxFeeds = 4;

  [[nodiscard]] bool on() const noexcept { return count_.load(std::memory_order_relaxed) != 0; }

  // For the core, with at most `kBurst` frames.

  void copy(std::span<rte_mbuf* const> frames, Time now) noexcept {
    stage(frames, now);
    commit(frames.size());
  }
  /// In two steps, around a device that takes only the first `count` frames and then owns them.
  void stage(std::span<rte_mbuf* const> frames, Time now) noexcept;
  void commit(std::size_t count) noexcept;
  /// Gives each feed the packets of its class.
  void copy_by_class(std::span<const Packet> packets, const ClassMeter& classes, Time now) noexcept;

  // For any other thread.

  /// False if there are `kMaxFeeds` already.
  [[nodiscard]] bool attach(CaptureRing& feed);
  /// Returns once the core has let go of the feed.
  void detach(CaptureRing& feed);

 private:
  void enter() noexcept;
  void leave() noexcept;

  std::atomic<std::uint32_t> count_{0};
  /// Odd while the core uses `entered_`.
  std::atomic<std::uint32_t> visits_{0};
  std::array<std::atomic<CaptureRing*>, kMaxFeeds> feeds_{};
  std::array<CaptureRing*, kMaxFeeds> entered_{};
};

}  // namespace fairway::dataplane
