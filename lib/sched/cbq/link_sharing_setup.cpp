#include <algorithm>
#include <bit>
#include <map>

#include "sched/cbq/link_sharing.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::cbq {
namespace {

/// The approximations need to know whether an inner class is underlimit, and so estimate it against
/// a little less than its allocation: b' in Appendix A.1.
constexpr std::uint64_t kUnderlimitPercent = 98;
/// Keeps sums of times far from overflow.
constexpr Time kLongestMemory{Time::rep{1} << 60};

/// Priorities are renumbered without gaps, so that inner classes have seats only for those in use.
unsigned rank_of(unsigned priority_bit, unsigned in_use) {
  return std::popcount(in_use & (priority_bit - 1));
}

unsigned priorities_in_use(const std::vector<Member>& members) {
  unsigned in_use = 0;
  for (const Member& member : members) {
    in_use |= member.priorities;
  }
  return in_use;
}

/// A pair for each class, and for an inner class one more for each priority.
Rounds::SeatId count_seats(const std::vector<Member>& members) {
  const auto inner = std::count_if(members.begin(), members.end(),
                                   [](const Member& member) { return member.level != 0; });
  return 2 * (members.size() + inner * std::popcount(priorities_in_use(members)));
}

}  // namespace

LinkSharing::LinkSharing(const EgressSpec& egress, const std::vector<Member>& members)
    : guideline_(egress.guideline),
      root_(egress.classes.size()),
      frame_(egress.full_frame().count),
      least_round_(short_round_time(egress)),
      round_(least_round_),
      top_level_(members.back().level),
      meters_(members.size()),
      states_(members.size()),
      leeways_(members.size()),
      levels_(members.back().level + 1),
      rounds_(count_seats(members), egress.full_frame()),
      timers_(members.size()) {
  Rate slowest = egress.rate;
  for (ClassId id = 0; id <= root_; ++id) {
    add_class(egress, members, id);
    slowest = members[id].allocation ? std::min(slowest, members[id].allocation) : slowest;
  }
  add_rings(members);
  unmetered_ = states_[root_].allocated || states_[root_].limited ? kNoClass : root_;
  const unsigned shift = tick_shift(egress);
  const Time span = time_to_send(egress.full_frame() * (Estimator::kLowerBoundFrames + 2), slowest);
  wheel_ = timers_.make_queue(shift, buckets_for(span, shift, members.size()), members.size());
}

void LinkSharing::add_class(const EgressSpec& egress, const std::vector<Member>& members,
                            ClassId id) {
  const Member& member = members[id];
  const bool inner = member.level != 0;
  const bool approximate =
      inner && (guideline_ == Guideline::top_level || guideline_ == Guideline::ancestors_only);
  Rate estimated = member.allocation;
  if (approximate) {
    estimated = id == root_ ? member.ceiling.value_or(egress.rate) : estimated;
    estimated.bits_per_second = estimated.bits_per_second * kUnderlimitPercent / 100;
  }
  ClassState& state = states_[id];
  state.parent = member.parent;
  state.leaf = !inner;
  state.exempt = id != root_ && egress.classes[id].exempt;
  state.allocated = estimated && !state.exempt;
  state.limited = member.ceiling.value_or(Rate{}) != Rate{};
  state.borrows = member.borrows;
  state.hesitates = inner && guideline_ == Guideline::alternate;
  if (state.allocated) {
    // The longest that a class can be kept waiting is for a burst from each of the others. Where
    // service may outrun the estimated rate for good, no more than the lower bound is kept.
    const std::uint64_t frames = approximate || member.holds_exempt
                                     ? Estimator::kLowerBoundFrames
                                     : (Estimator::kUpperBoundFrames + 1) * members.size();
    meters_[id].estimator =
        Estimator(estimated,
                  std::min(egress.full_frame() * frames, bytes_sent_in(kLongestMemory, estimated)));
  }
  if (state.limited) {
    meters_[id].ceiling = RateClock(*member.ceiling);
    leeways_[id] = meters_[id].ceiling.time_for(std::uint64_t{frame_} * (member.leaves + 1));
  }
}

void LinkSharing::add_rings(const std::vector<Member>& members) {
  const unsigned in_use = priorities_in_use(members);
  // By parent or by level, and then by priority.
  std::map<std::pair<std::uint32_t, unsigned>, std::vector<Rounds::Weight>> borrowers;
  std::map<std::pair<std::uint32_t, unsigned>, std::vector<Rounds::Weight>> lenders;
  std::uint32_t next_pair = members.size();
  for (ClassId id = 0; id <= root_; ++id) {
    const Member& member = members[id];
    ClassState& state = states_[id];
    state.seats = member.level == 0 ? id - rank_of(member.priorities, in_use) : next_pair;
    next_pair += member.level == 0 ? 0 : std::popcount(in_use);
    for (unsigned rest = member.priorities; rest != 0; rest &= rest - 1) {
      const unsigned priority = rank_of(rest & -rest, in_use);
      const Rate share = std::min(member.weights[std::countr_zero(rest)], kMaxRate);
      for (const auto seat : {state.borrower_seat(priority), state.lender_seat(priority)}) {
        rounds_[seat].owner = id;
        rounds_[seat].level = member.level;
      }
      if (member.borrows) {
        borrowers[{member.parent, priority}].push_back({state.borrower_seat(priority), share});
      }
      lenders[{member.level, priority}].push_back(
          {state.lender_seat(priority), member.allocation ? member.allocation : share});
    }
  }
  for (const auto& [key, weights] : borrowers) {
    const ClassState& parent = states_[key.first];
    rounds_[parent.borrower_seat(key.second)].below =
        rounds_[parent.lender_seat(key.second)].below = rounds_.add_ring(weights);
  }
  for (const auto& [key, weights] : lenders) {
    levels_[key.first].rings[key.second] = rounds_.add_ring(weights);
  }
}

}  // namespace fairway::sched::cbq
