#include "sched/hfsc/link_sharing.hpp"

#include <algorithm>
#include <bit>

namespace fairway::sched::hfsc {
namespace {

/// By family: an eighth of a frame for each leaf below, which is little beside the error that those
/// leaves bring, and at most what the link sends in some microseconds.
std::vector<std::uint32_t> slacks_of(const EgressSpec& egress, const Families& families) {
  std::vector<std::uint32_t> leaves(families.members.size());
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    for (std::uint32_t family = families.family_of[id]; egress.classes[id].leaf && family != 0;
         family = families.family_of[families.parents[family]]) {
      ++leaves[family];
    }
  }
  for (std::uint32_t& count : leaves) {
    count = std::min(egress.full_frame() * (count / 8), most_unsorted(egress)).count;
  }
  return leaves;
}

}  // namespace

LinkSharing::LinkSharing(const EgressSpec& egress, const Families& families, Classes& classes)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      first_band_(egress.classes.size()),
      curves_(egress, classes),
      ceilings_(egress, classes),
      inner_rates_(egress, classes),
      // An inner class's rate is looked at between turns.
      longest_top_turn_(inner_rates_.any() ? longest_run(egress).count : kEndless),
      order_(classes.flags.size()),
      throttled_(make_throttle_queue(order_, egress)),
      ancestries_(families.members.size()),
      children_(families.children_of) {
  const std::vector<std::uint32_t> slacks = slacks_of(egress, families);
  for (ClassId id = 0; id < first_band_; ++id) {
    curves_.allow_lead(id, slacks[children_[id]]);
  }
  for (std::size_t group = 0; group < families.members.size(); ++group) {
    const std::vector<ClassId>& members = families.members[group];
    if (!members.empty() && members.front() >= first_band_) {
      curves_.fix_in_order(members);
      groups_.push_back({order_.make_queue(0, kLowestPriority, 0), families.parents[group]});
    } else {
      add_group(egress, families.parents[group], members);
    }
  }
  for (ClassId id = 0; id < children_.size(); ++id) {
    flags_[id].group = families.family_of[id];
  }
  // From the top down, which the bands' numbers are not.
  for (ClassId id = 0; id < first_band_; ++id) {
    if (const std::uint32_t group = flags_[id].group;
        groups_[group].parent >= first_band_ && group != 0) {
      add_ancestry(group, 0);
    }
    if (flags_[id].has(kInner)) {
      add_ancestry(children_[id], slacks[children_[id]]);
    }
  }
}

void LinkSharing::add_ancestry(std::uint32_t group, std::uint32_t slack) {
  const ClassId parent = groups_[group].parent;
  const ClassFlags flags = flags_[parent];
  const Ancestry& above = ancestries_[flags.group];
  const Uint128 lead = Uint128{clocks_[parent].virtual_time_per_byte} * slack +
                       2 * groups_[flags.group].queue.width();
  ancestries_[group] = {
      .slack = static_cast<std::int64_t>(std::min<Uint128>(lead, INT64_MAX / 2)),
      .parent = parent,
      .group = static_cast<std::uint32_t>(flags.group),
      .limited = flags.has(kUpperLimit) ? group : above.limited,
      .two_piece_ceiling = above.two_piece_ceiling || flags.has(kTwoPieceUpperLimit),
      .two_piece = above.two_piece || flags.has(kTwoPieceLinkShare | kTwoPieceUpperLimit)};
}

// A bucket is at most half a frame of the fastest sibling, and the ring holds a few frames of the
// slowest, as far as the number of siblings warrants.
void LinkSharing::add_group(const EgressSpec& egress, ClassId parent,
                            std::span<const ClassId> siblings) {
  curves_.scale(egress, siblings);
  std::uint64_t cheapest = siblings.empty() ? 1 : UINT64_MAX;
  std::uint64_t dearest = 1;
  for (const ClassId id : siblings) {
    cheapest = std::min(cheapest, clocks_[id].virtual_time_per_byte);
    dearest = std::max(dearest, clocks_[id].virtual_time_per_byte);
  }
  const std::uint64_t frame = egress.full_frame().count;
  const unsigned shift = std::bit_width(std::max<std::uint64_t>(cheapest * frame / 2, 1)) - 1;
  const std::uint64_t buckets = std::min<std::uint64_t>((3 * dearest * frame >> shift) + 2,
                                                        std::bit_floor(16 * siblings.size() + 16));
  groups_.push_back({order_.make_queue(shift, buckets, siblings.size()), parent});
}

void LinkSharing::advance(Time horizon) noexcept {
  horizon_ = horizon;
  order_.take_before(throttled_, horizon.count(), [this](ClassId released) {
    for (ClassId id = released; id != kNoClass; id = join(id)) {
      curves_.resume(id, groups_[flags_[id].group].queue.floor());
    }
  });
}

/// While real time does all the serving, no choice moves the parent's virtual time. So move it up
/// to the siblings first; what lead remains comes from a guarantee above the class's share.
void LinkSharing::rein_in(ClassId id, Group& group) noexcept {
  const std::uint64_t least =
      group.queue.empty() ? clocks_[id].virtual_time : order_.front(group.queue).key;
  if (flags_[id].has(kLinkShare)) {
    const std::uint64_t own = clocks_[id].virtual_time;
    order_.raise_floor(group.queue,
                       (BucketQueues::before(own, least) ? own : least) - group.queue.width());
  }
  if (curves_.has_lead_to_forgive(id, group.queue.floor())) {
    flags_[id].outruns_share = 1;
    curves_.forgive_lead(id, group.queue.floor());
  }
}

void LinkSharing::tell_debts(ClassId id, Debts& debts) const noexcept {
  ceilings_.tell_debts(id, debts);
  if (flags_[id].has(kLinkShare)) {
    debts.lead_bytes = curves_.lead_bytes(id, groups_[flags_[id].group].queue.floor());
  }
}

void LinkSharing::take_debts(ClassId id, const Debts& debts) noexcept {
  ceilings_.take_debts(id, debts);
  curves_.take_lead(id, groups_[flags_[id].group].queue.floor(), debts.lead_bytes);
}

void LinkSharing::clear() noexcept {
  turn_ = {};
  inner_rates_.clear();
  order_.clear(throttled_);
  for (Group& group : groups_) {
    order_.clear(group.queue);
  }
  for (ClassId id = 0; id < children_.size(); ++id) {
    flags_[id].state = SharingState::out;
  }
}

}  // namespace fairway::sched::hfsc
