#include "sched/hfsc/edit/group_planner.hpp"

namespace fairway::sched::hfsc {
namespace {

/// As `VirtualCurves::scale` allows a byte to be worth, in units of virtual time.
constexpr std::int64_t kCheapestByte = 1 << 12;
constexpr int kUsualByteBits = 24;
constexpr int kDearestByteBits = 46;

ClassStep band_step(ClassId band, const Steps& steps) {
  return {.id = band,
          .run = static_cast<std::uint32_t>(longest_run(steps.link).count),
          .allowance = VirtualCurves::kOfBand,
          .limits = {}};
}

}  // namespace

GroupPlanner::GroupPlanner(const EgressSpec& egress, const Families& families,
                           const Criteria& criteria)
    : full_frame_(egress.full_frame()),
      groups_(families.members.size() + spare_ids(egress)),
      group_places_(families.members.size(), groups_.size()),
      band_ids_(families.family_of.size(), criteria.classes.flags.size()),
      room_(criteria.sharing.room()) {
  const ClassId first_band = class_ids(egress);
  for (std::uint32_t place = 0; place < families.members.size(); ++place) {
    const std::vector<ClassId>& members = families.members[place];
    Group& group = groups_[place];
    group.parent = families.parents[place];
    group.has_bands = !members.empty() && members.front() >= first_band;
    if (group.has_bands) {
      group.ring = kRingOfBands;
      continue;
    }
    group.unit = criteria.sharing.unit(place);
    group.members = members.size();
    for (const ClassId id : members) {
      const auto per_byte =
          static_cast<std::int64_t>(criteria.classes.clocks[id].virtual_time_per_byte);
      group.cheapest = std::min(group.cheapest, per_byte);
      group.dearest = std::max(group.dearest, per_byte);
      group.priority = egress.classes[id].priority;
    }
    group.ring = ring_for(full_frame_, group.cheapest, group.dearest, group.members);
    if (group.parent != kNoClass && group.parent >= first_band) {
      bands_[{families.family_of[group.parent], group.priority}] = {group.parent, place};
    }
  }
}

void GroupPlanner::begin() {
  group_places_.recycle();
  band_ids_.recycle();
}

std::uint32_t GroupPlanner::add_group(ClassId parent) {
  const std::uint32_t place = group_places_.take();
  groups_[place] = {.parent = parent, .ring = {}};
  list(place);
  return place;
}

void GroupPlanner::list(std::uint32_t group) {
  if (!std::exchange(groups_[group].listed, true)) {
    listed_.push_back(group);
  }
}

std::uint32_t GroupPlanner::add_family(ClassId parent, const ClassTree& tree) {
  const std::uint32_t family = add_group(parent);
  unsigned priorities = 0;
  for (ClassId child = tree[parent].first_child; child != kNoClass; child = tree[child].next) {
    priorities |= tree[child].spec->share ? 1U << tree[child].spec->priority : 0;
  }
  groups_[family].has_bands = std::popcount(priorities) > 1;
  return family;
}

std::uint32_t GroupPlanner::group_for(std::uint32_t family, const ClassSpec& spec, Steps& steps) {
  Group& group = groups_[family];
  if (!spec.share) {
    return family;
  }
  if (!group.has_bands) {
    require_room(group.members == 0 || group.priority == spec.priority);
    group.priority = spec.priority;
    return family;
  }
  if (const auto found = bands_.find({family, spec.priority}); found != bands_.end()) {
    return found->second.group;
  }
  const ClassId band = band_ids_.take();
  const std::uint32_t below = add_group(band);
  bands_[{family, spec.priority}] = {band, below};
  steps.steps.push_back(band_step(band, steps));
  steps.steps.back().placement = steps.placements.size();
  steps.placements.push_back({.group = family,
                              .children = below,
                              .share = {},
                              .traits = kInner | kLinkShare,
                              .priority = spec.priority});
  return below;
}

void GroupPlanner::leave(std::uint32_t group) {
  --groups_[group].members;
  ++groups_[group].leaving;
  list(group);
}

void GroupPlanner::join(std::uint32_t place, Rate share, bool stays) {
  Group& group = groups_[place];
  if (group.unit == 0) {
    group.unit = Uint128{share.bits_per_second} << kUsualByteBits;
  }
  require_room(group.unit / share.bits_per_second >> kDearestByteBits == 0);
  const std::int64_t per_byte = VirtualCurves::per_byte(group.unit, share);
  require_room(per_byte >= std::min(kCheapestByte, group.cheapest));
  ++group.members;
  group.leaving -= stays ? 1 : 0;
  list(place);
  group.cheapest = std::min(group.cheapest, per_byte);
  group.dearest = std::max(group.dearest, per_byte);
}

auto GroupPlanner::bands_of(std::uint32_t family) const
    -> std::pair<Bands::const_iterator, Bands::const_iterator> {
  return {bands_.lower_bound({family, 0}), bands_.lower_bound({family + 1, 0})};
}

void GroupPlanner::remove_family(std::uint32_t family, Steps& steps) {
  const auto [first, end] = bands_of(family);
  for (auto band = first; band != end; ++band) {
    steps.removed_bands.push_back(band->second.id);
    band_ids_.give_back(band->second.id);
    group_places_.give_back(band->second.group);
  }
  bands_.erase(first, end);
  group_places_.give_back(family);
}

void GroupPlanner::renew_bands(std::uint32_t family, Steps& steps) const {
  for (auto [band, end] = bands_of(family); band != end; ++band) {
    steps.steps.push_back(band_step(band->second.id, steps));
  }
}

void GroupPlanner::finish(Steps& steps) {
  for (const std::uint32_t place : std::exchange(listed_, {})) {
    Group& group = groups_[place];
    group.listed = false;
    const std::uint32_t at_once = group.members + std::exchange(group.leaving, 0);
    const Ring wanted = group.has_bands
                            ? kRingOfBands
                            : ring_for(full_frame_, group.cheapest, group.dearest, 2 * at_once);
    const bool fits = group.ring.buckets != 0 && group.ring.members >= at_once &&
                      group.ring.shift <= wanted.shift;
    if (!fits) {
      require_room(room_.take(wanted.buckets, wanted.members));
      group.ring = wanted;
    }
    steps.groups.push_back({place, group.parent, fits ? Ring{} : wanted, group.dearest});
  }
}

}  // namespace fairway::sched::hfsc
