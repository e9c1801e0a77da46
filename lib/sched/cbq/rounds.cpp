#include "sched/cbq/rounds.hpp"

#include <bit>

#include "sched/timing.hpp"

namespace fairway::sched::cbq {

/// Weights are right to one part in 2^12, and a few jumbo frames of the lightest stay below 2^62.
constexpr unsigned kWeightBits = 12;

Rounds::Rounds(SeatId seats, Bytes full_frame)
    : seats_(seats),
      order_(seats),
      full_frame_(full_frame),
      few_frames_(8 * full_frame.count),
      round_shift_(kWeightBits + std::bit_width(full_frame.count) - 1) {}

Rounds::RingId Rounds::add_ring(std::span<const Weight> members) {
  Rate heaviest;
  for (const Weight& member : members) {
    heaviest = std::max(heaviest, member.weight);
  }
  std::uint64_t rounds = 1;
  // A round of so few keeps nobody waiting for long, and is quicker when they keep one order.
  constexpr std::size_t kShortRing = 128;
  const HeadStarts head_starts(members.size() > kShortRing, full_frame_);
  for (const Weight& member : members) {
    Seat& seat = seats_[member.seat];
    seat.ring = rings_.size();
    seat.per_byte = (heaviest.bits_per_second << kWeightBits) / member.weight.bits_per_second;
    rounds = std::max<std::uint64_t>(rounds, (longest_lead(seat) >> round_shift_) + 2);
    seat.head_start = head_starts.of(&member - members.data());
    seat.served = -seat.per_byte * seat.head_start;
  }
  rings_.push_back(order_.make_queue(
      round_shift_, std::min<std::uint64_t>(rounds, 8 * members.size() + 1), members.size()));
  return rings_.size() - 1;
}

void Rounds::clear() noexcept {
  for (BucketQueues::Queue& ring : rings_) {
    order_.clear(ring);
  }
}

}  // namespace fairway::sched::cbq
