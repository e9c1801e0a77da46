#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/bucket_queue.hpp"
#include "core/huge_vector.hpp"
#include "core/packet.hpp"
#include "core/prefetch.hpp"
#include "core/units.hpp"

namespace fairway::sched::cbq {

/// Weighted round-robin (Appendix A.2) in any number of rings, each with its own seats.
///
/// A round gives the heaviest seat of a ring up to a full frame, and the others their part of that.
/// A seat that sends more has that much less in the rounds that follow. It is filed under the next
/// round in which it has any left, so passing over it costs nothing however unequal the weights.
class Rounds {
 public:
  using SeatId = std::uint32_t;
  using RingId = std::uint32_t;
  static constexpr RingId kNoRing = ~RingId{0};

  struct alignas(32) Seat {
    /// The round, and the fraction of it, up to which it has been served. It wraps.
    std::uint64_t served = 0;
    std::uint64_t per_byte = 0;
    RingId ring = kNoRing;
    /// For the caller: whose seat it is, and the ring of those who borrow through it.
    ClassId owner = kNoClass;
    RingId below = kNoRing;
    std::uint32_t level : 15 = 0;
    /// In bytes, from `HeadStarts`.
    std::uint32_t head_start : 16 = 0;
    /// A ceiling took it out of its ring.
    std::uint32_t held : 1 = 0;
  };

  static_assert(sizeof(Seat) == 32);

  struct Weight {
    SeatId seat;
    Rate weight;
  };

  Rounds(SeatId seats, Bytes full_frame);

  RingId add_ring(std::span<const Weight> members);

  Seat& operator[](SeatId id) noexcept { return seats_[id]; }
  const Seat& operator[](SeatId id) const noexcept { return seats_[id]; }

  void prefetch(SeatId id) const noexcept {
    prefetch_line(&seats_[id]);
    order_.prefetch(id);
  }

  /// Returns whether it is the only one in its ring.
  bool join(SeatId id) noexcept {
    Seat& seat = seats_[id];
    BucketQueues::Queue& ring = rings_[seat.ring];
    const bool first = ring.empty();
    seat.served = present_round(ring) + lead_of(seat, ring);
    order_.insert(ring, id, seat.served);
    return first;
  }

  /// Returns whether its ring is now empty. A seat that is `held` keeps its claim to missed turns.
  bool leave(SeatId id, bool held) noexcept {
    seats_[id].held = held;
    BucketQueues::Queue& ring = rings_[seats_[id].ring];
    order_.erase(ring, id);
    return ring.empty();
  }

  /// Whose turn it is. The ring must not be empty.
  SeatId turn(RingId ring_id) noexcept {
    BucketQueues::Queue& ring = rings_[ring_id];
    for (;;) {
      const auto [id, round] = order_.front(ring);
      order_.raise_floor(ring, round - ring.width());
      if (BucketQueues::before(seats_[id].served, round + ring.width())) {
        return id;
      }
      order_.erase(ring, id);
      order_.insert(ring, id, seats_[id].served);
    }
  }

  /// Who follows in the same round, or else the seat itself.
  [[nodiscard]] SeatId after(SeatId id) const noexcept { return order_.after(id); }

  /// Service out of turn counts too, but only for the next few frames.
  void charge(SeatId id, std::uint32_t bytes) noexcept {
    Seat& seat = seats_[id];
    const BucketQueues::Queue& ring = rings_[seat.ring];
    const auto step = static_cast<std::int64_t>(seat.per_byte * bytes);
    seat.served = present_round(ring) + std::min(lead_of(seat, ring) + step, longest_lead(seat));
  }

  /// The seat has had nothing to send.
  void forfeit(SeatId id) noexcept { seats_[id].held = 0; }

  void clear() noexcept;

 private:
  /// The bucket before it is for the seats that are behind.
  static std::uint64_t present_round(const BucketQueues::Queue& ring) noexcept {
    return ring.floor() + ring.width();
  }

  [[nodiscard]] std::int64_t longest_lead(const Seat& seat) const noexcept {
    return static_cast<std::int64_t>(seat.per_byte * few_frames_);
  }

  /// An absent seat saves up its head start, or a few frames if it was held.
  [[nodiscard]] std::int64_t lead_of(const Seat& seat,
                                     const BucketQueues::Queue& ring) const noexcept {
    const std::uint64_t lead = seat.served - present_round(ring);
    if (lead <= static_cast<std::uint64_t>(longest_lead(seat))) {
      return static_cast<std::int64_t>(lead);
    }
    const std::uint64_t lag = seat.held != 0 ? few_frames_ : seat.head_start;
    return -static_cast<std::int64_t>(std::min(-lead, seat.per_byte * lag));
  }

  HugeVector<Seat> seats_;
  BucketQueues order_;
  std::vector<BucketQueues::Queue> rings_;
  Bytes full_frame_;
  std::uint64_t few_frames_;
  unsigned round_shift_;
};

}  // namespace fairway::sched::cbq
