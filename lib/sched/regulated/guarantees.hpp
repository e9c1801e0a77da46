#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "core/rate_clock.hpp"
#include "sched/spec.hpp"

namespace fairway::sched {

/// Who may use the upper half of a regulated link's FIFO. New shares take an interval and a round
/// trip to act; until then, this keeps one class's new flows from costing another its packets.
///
/// The guarantees add up to no more than the link, so what is within them adds to the backlog only
/// its bursts, and those fit the half.
class GuaranteeBuckets {
 public:
  /// Part of the reserve goes by rate, and part equally: a slow class's frames are no smaller.
  /// The last eighth is common, for a class whose flows happen to send together.
  GuaranteeBuckets(const EgressSpec& egress, Bytes reserve) : common_(reserve.count / 8) {
    const Time by_rate = time_to_send({reserve.count / 8 * 3}, egress.rate);
    const std::uint64_t guaranteed = std::ranges::count_if(
        egress.classes, [](const ClassSpec& spec) { return static_cast<bool>(spec.rate); });
    for (const ClassSpec& spec : egress.classes) {
      std::optional<Bucket>& bucket = buckets_.emplace_back();
      if (spec.rate) {
        bucket = {RateClock(spec.rate),
                  by_rate + time_to_send({reserve.count / 2 / guaranteed}, spec.rate)};
      }
    }
  }

  /// If the packet is within its class's guarantee, it is counted against that. `used` is
  /// how much of the reserve is taken, with the packet.
  bool admit(ClassId leaf, std::uint32_t bytes, std::uint64_t used, Time now) noexcept {
    std::optional<Bucket>& bucket = buckets_[leaf];
    if (!bucket ||
        bucket->clock.time() - now > bucket->depth * (used <= common_ ? kCommonDepths : 1)) {
      return false;
    }
    bucket->clock.idle_until(now);
    bucket->clock.charge(bytes);
    return true;
  }

 private:
  static constexpr int kCommonDepths = 4;

  struct Bucket {
    RateClock clock;
    Time depth;
  };

  std::uint64_t common_;
  /// By `ClassId`.
  std::vector<std::optional<Bucket>> buckets_;
};

}  // namespace fairway::sched
