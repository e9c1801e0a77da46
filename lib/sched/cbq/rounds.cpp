#include "sched/cbq/rounds.hpp"

#include <bit>

namespace fairway::sched::cbq {

/// Weights are right to one part in 2^12, and a few jumbo frames of the lightest stay below 2^62.
constexpr unsigned kWeightBits = 12;

Rounds::Rounds(SeatId seats, Bytes full_frame)
    : seats_(seats),
      order_(seats),
      few_frames_(8 * full_frame.count),
      round_shift_(kWeightBits + std::bit_width(full_frame.count) - 1) {}

Rounds::RingId Rounds::add_ring(std::span<const Weight> members) {
  Rate heaviest;
  for (const Weight& member : members) {
    heaviest = std::max(heaviest, member.weight);
  }
  std::uint64_t rounds = 1;
  for (const Weight& member : members) {
    Seat& seat = seats_[member.seat];
    seat.ring = rings_.size();
    seat.per_byte = (heaviest.bits_per_second << kWeightBits) / member.weight.bits_per_second;
    rounds = std::max(rounds, (longest_lead(seat) >> round_shift_) + 1);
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
