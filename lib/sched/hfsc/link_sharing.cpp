#include "sched/hfsc/link_sharing.hpp"

#include <algorithm>
#include <bit>

#include "sched/edit/undoable.hpp"

namespace fairway::sched::hfsc {

// A bucket is at most half a frame of the fastest sibling, and the ring holds a few frames of the
// slowest, as far as the number of siblings warrants.
Ring ring_for(Bytes full_frame, std::uint64_t cheapest, std::uint64_t dearest,
              std::uint32_t siblings) {
  const std::uint64_t frame = full_frame.count;
  const std::uint64_t half_frame = std::min(cheapest, dearest) * frame / 2;
  const unsigned shift = std::bit_width(std::max<std::uint64_t>(half_frame, 1)) - 1;
  const std::uint64_t buckets = std::min<std::uint64_t>((3 * dearest * frame >> shift) + 2,
                                                        std::bit_floor(16 * siblings + 16));
  return {shift, static_cast<std::uint32_t>(buckets), siblings};
}

LinkSharing::LinkSharing(const EgressSpec& egress, const Families& families, Classes& classes)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      first_band_(class_ids(egress)),
      curves_(egress, classes, families.members.size() + spare_ids(egress)),
      ceilings_(egress, classes),
      inner_rates_(egress, classes),
      order_(classes.flags.size()),
      throttled_(make_throttle_queue(order_, egress)),
      groups_(families.members.size() + spare_ids(egress)),
      ancestries_(groups_.size()),
      children_(families.children_of),
      units_(families.members.size()) {
  retune(egress, LinkLoad(egress), inner_rates_.any());
  for (ClassId id = 0; id < children_.size(); ++id) {
    flags_[id].group = families.family_of[id];
  }
  children_.resize(classes.flags.size());
  const ClassId count = egress.classes.size();
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const Time round = short_round_time(egress);
  ByClass<Subtree> below(count);
  for (ClassId id = count; id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    below[spec.parent].add(subtree_of(egress, spec, below[id]));
    if (spec.share) {
      curves_.set_allowance(id, allowance_of(egress, spec, below[id], ranges[id].alone, round));
    }
  }
  for (std::uint32_t group = 0; group < families.members.size(); ++group) {
    const std::vector<ClassId>& members = families.members[group];
    groups_[group].parent = families.parents[group];
    if (members.empty() || members.front() < first_band_) {
      add_group(egress, group, members);
      continue;
    }
    groups_[group].queue = order_.make_queue(kRingOfBands.shift, kRingOfBands.buckets, 0);
    for (const ClassId band : members) {
      curves_.fix_in_order(band,
                           egress.classes[families.members[children_[band]].front()].priority);
    }
  }
  // From the top down, which the bands' numbers are not.
  for (ClassId id = 0; id < count; ++id) {
    if (const std::uint32_t group = flags_[id].group;
        groups_[group].parent >= first_band_ && group != 0) {
      set_ancestry_below(groups_[group].parent, 0);
    }
    if (flags_[id].has(kInner)) {
      set_ancestry_below(id, slack_of(egress, below[id]));
    }
  }
  // A group that outgrows its queue gets another, twice as large. The pages are touched only then.
  if (const std::uint64_t spare = spare_ids(egress); spare != 0) {
    room_ = {.buckets = 32 * count + 64 * spare, .words = 2 * count, .members = 4 * count};
    order_.reserve(room_);
  }
}

void LinkSharing::retune(const EgressSpec& link, const LinkLoad& load,
                         bool has_inner_rates) noexcept {
  ceilings_.set_least_round(short_round_time(link, load.classes()));
  inner_rates_.retune(link, load, has_inner_rates);
  // An inner class's rate is looked at between turns.
  longest_top_turn_ = inner_rates_.any() ? longest_run(link).count : kEndless;
}

void LinkSharing::set_ancestry_below(ClassId parent, std::uint32_t slack) noexcept {
  const std::uint32_t group = children_[parent];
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

void LinkSharing::add_group(const EgressSpec& egress, std::uint32_t group,
                            std::span<const ClassId> siblings) {
  units_[group] = curves_.scale(egress, siblings);
  std::uint64_t cheapest = UINT64_MAX;
  std::uint64_t dearest = 1;
  for (const ClassId id : siblings) {
    cheapest = std::min(cheapest, clocks_[id].virtual_time_per_byte);
    dearest = std::max(dearest, clocks_[id].virtual_time_per_byte);
  }
  curves_.set_dearest(group, static_cast<std::int64_t>(dearest));
  const Ring ring = ring_for(egress.full_frame(), cheapest, dearest, siblings.size());
  groups_[group].queue = order_.make_queue(ring.shift, ring.buckets, ring.members);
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
