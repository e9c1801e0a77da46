#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/rx/shedder.hpp"

namespace fairway::dataplane {

/// How much of a device's queue to shed, so that it does not overflow and lose packets of any
/// class. The share rises while the queue stands, and falls each time that it is found empty.
class ShedControl {
 public:
  /// Shedding a packet is not free, so shedding without bound would leave no time to send any.
  static constexpr std::uint32_t kMostShed = Shedder::kWhole / 4 * 3;

  /// For a queue of `descriptors`.
  explicit constexpr ShedControl(std::uint32_t descriptors)
      : bursts_to_stand_(
            std::clamp<std::uint32_t>(descriptors / kBurst, 2, 32 + descriptors / kBurst / 8)),
        step_(kMostShed / bursts_to_stand_) {}

  /// After a burst that was not full.
  constexpr void emptied() noexcept {
    full_bursts_ = 0;
    standing_ = false;
    share_ -= std::min(share_, step_);
  }

  /// After a full burst, from a device that tells whether its queue is still half full. Some
  /// drivers walk the queue to answer, so they are seldom asked.
  template <typename Ask>
  constexpr void filled(const Ask& half_full) noexcept {
    if (++full_bursts_ % kBurstsToAsk == 0) {
      standing_ = half_full();
    }
    share_ = standing_ ? std::min(share_ + step_, kMostShed) : share_;
  }

  /// After a full burst from any other. A queue stands if its whole length passed without a gap, or
  /// 1,024 frames and an eighth of it.
  constexpr void filled() noexcept {
    filled([this] { return full_bursts_ >= bursts_to_stand_; });
  }

  /// Whether the shedder is to see the packets. That begins early, so that it knows the excess by
  /// the time that there is a share to shed.
  [[nodiscard]] constexpr bool is_watching() const noexcept {
    return share_ != 0 || full_bursts_ >= bursts_to_stand_ / 4;
  }

  /// In parts of `Shedder::kWhole`.
  [[nodiscard]] constexpr std::uint32_t share() const noexcept { return share_; }

 private:
  static constexpr std::uint64_t kBurstsToAsk = 4;

  std::uint32_t bursts_to_stand_;
  std::uint32_t step_;
  std::uint64_t full_bursts_ = 0;
  bool standing_ = false;
  std::uint32_t share_ = 0;
};

}  // namespace fairway::dataplane
