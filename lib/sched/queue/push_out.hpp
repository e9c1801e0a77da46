#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "core/bucket_queue.hpp"
#include "core/packet.hpp"

namespace fairway::sched {

/// Finds the leaf that gives up a packet when the port's store is full: the one furthest above its
/// reserve, to within a factor of two.
///
/// A leaf is ranked as it grows, and not as it shrinks, so departures cost nothing. The search
/// corrects the ranks that it meets, a few at each arrival.
class PushOut {
 public:
  /// One leaf's part, which the caller keeps beside its other state.
  struct Claim {
    std::uint32_t reserve = 0;
    std::uint32_t burst_slots = 0;
    /// As filed, which is never below the truth.
    std::uint8_t rank = 0;
    /// The store has dropped a packet of its present backlog.
    bool flooding = false;

    /// 0 within the reserve, 1 within a burst, and one more for each doubling of the excess.
    [[nodiscard]] unsigned rank_at(std::uint32_t held) const noexcept {
      return held <= reserve                    ? 0
             : held <= burst_slots && !flooding ? 1
                                                : 1 + std::bit_width(held - reserve);
    }
    /// The most that it may hold without being ranked again. A flood's every arrival is looked at.
    [[nodiscard]] std::uint32_t most_at_rank() const noexcept {
      return flooding ? 0 : rank == 1 ? burst_slots : reserve + (1U << rank) / 2 - (rank != 0);
    }
  };

  static constexpr int kStepsAnArrival = 16;

  /// The search begins when so many slots are left. It has then corrected every rank before they
  /// are gone, since a rank becomes wrong only by a departure, which frees a slot.
  static constexpr std::uint32_t spare_slots(std::size_t classes) {
    return classes / kStepsAnArrival + 2;
  }

  explicit PushOut(ClassId classes)
      : order_(classes), ranks_(order_.make_queue(0, kHighestRank + 1, 0)) {}

  /// Files the leaf behind the others of its rank.
  void rank(ClassId id, Claim& claim, std::uint32_t held) noexcept {
    if (claim.rank != 0) {
      order_.erase(ranks_, id);
    }
    claim.rank = claim.rank_at(held);
    if (claim.rank != 0) {
      order_.insert(ranks_, id, kHighestRank - claim.rank);
    }
  }

  /// The first leaf of the highest rank, or `kNoClass` if none is filed above `rank`.
  ClassId first_above(unsigned rank) noexcept {
    if (ranks_.empty()) {
      return kNoClass;
    }
    const auto [id, key] = order_.front(ranks_);
    return kHighestRank - key > rank ? id : kNoClass;
  }

 private:
  static constexpr unsigned kHighestRank = 31;

  BucketQueues order_;
  BucketQueues::Queue ranks_;
};

}  // namespace fairway::sched
