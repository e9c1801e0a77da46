#include "sched/hfsc/edit/planner.hpp"

#include "sched/hosts/plan.hpp"

namespace fairway::sched::hfsc {
namespace {

bool is_two_piece(const std::optional<ServiceCurve>& curve) {
  return curve && (curve->concave() || curve->convex());
}

/// Whether the classes below see a difference: in their best rate, their cover or their `Ancestry`.
bool differs_below(const ClassSpec& was, const ClassSpec& spec) {
  return was.upper_limit != spec.upper_limit || was.rate != spec.rate ||
         is_two_piece(was.link_share) != is_two_piece(spec.link_share);
}

/// The hosts' queues are no part of an edit, and are sized for the leaf's guarantee.
bool keeps_hosts(const ClassSpec* was, const ClassSpec* spec) {
  if (was == nullptr || spec == nullptr) {
    return !(was != nullptr ? was : spec)->per_host;
  }
  return was->per_host == spec->per_host &&
         (!spec->per_host || (was->queue == spec->queue && was->burst == spec->burst &&
                              was->real_time == spec->real_time));
}

bool has_inner_rate(const ClassSpec& spec) {
  return !spec.leaf && spec.rate;
}

}  // namespace

Planner::Planner(const EgressSpec& egress, const Families& families, const Criteria& criteria)
    : groups_(egress, families, criteria),
      classes_(class_ids(egress)),
      ids_(class_ids(egress)),
      load_(egress),
      leaf_planner_(egress),
      two_piece_places_(criteria.classes.two_piece_count + 1, criteria.classes.two_piece_places),
      flow_places_(criteria.queues.room().flow_leaves, criteria.queues.room().most_flow_leaves),
      red_places_(criteria.queues.room().reds, criteria.queues.room().most_reds),
      tick_shift_(tick_shift(egress)),
      deadline_shift_(deadline_shift(egress)),
      most_packets_(criteria.queues.room().most_packets),
      flow_table_size_(criteria.queues.room().flow_table_size),
      has_inner_rates_(std::ranges::any_of(egress.classes, has_inner_rate)),
      fastest_(fastest_curve(egress)),
      packets_(criteria.queues.capacity()),
      round_(short_round_time(egress)) {
  const ClassId count = egress.classes.size();
  for (ClassId id = count; id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    const ClassFlags flags = criteria.classes.flags[id];
    Class& entry = classes_[id];
    classes_[spec.parent].below.add(subtree_of(egress, spec, entry.below));
    entry.group = flags.group;
    entry.children = families.children_of[id];
    entry.two_piece = flags.two_piece;
    entry.queue_place = criteria.queues.place_of(id);
    entry.enforced = flags.has_all(kInner | kRealTime);
    (entry.enforced ? enforced_rates_ : unenforced_rates_) += has_inner_rate(spec) ? 1 : 0;
    flows_ += spec.leaf && spec.queue.kind == QueueKind::fq_codel ? spec.queue.flows : 0;
  }
  ByClass<Above> from(count);
  from[kNoClass] = {egress.rate, {}};
  for (ClassId id = 0; id < count; ++id) {
    const ClassSpec& spec = egress.classes[id];
    from[id] = passed_on(id, spec, from[spec.parent]);
    classes_[id].rated_above = from[spec.parent].rated;
    classes_[id].first_alone = static_cast<float>(from[id].alone.bits_per_second);
    if (spec.leaf) {
      classes_[id].storage = StorageTotals::part_of(
          egress, spec, leaf_planner_.plan(egress, spec, from[id].alone, from[id].covering));
      storage_.add(classes_[id].storage, 1);
    }
  }
}

std::unique_ptr<Edit> Planner::plan(const ClassTree& tree) {
  if (std::exchange(ahead_, true) || tree.end() > ids_) {
    return nullptr;
  }
  tree_ = &tree;
  steps_ = std::make_unique<Steps>(tree.link(), load_);
  try {
    plan_steps();
  } catch (const Outgrown&) {
    steps_.reset();
  }
  return std::move(steps_);
}

void Planner::plan_steps() {
  const EgressSpec& link = tree_->link();
  const std::vector<ClassId> changed = tree_->changed();
  ++edits_;
  groups_.begin();
  for (Places* places : {&two_piece_places_, &flow_places_, &red_places_}) {
    places->recycle();
  }
  add_up(changed);
  require_room(tick_shift(link, fastest_) >= tick_shift_ &&
               deadline_shift(link) >= deadline_shift_);
  plan_removals(changed);

  // Which inner rates the shares alone keep depends on the whole tree, so from now on none is left
  // to them. And every allowance follows the round.
  const Time round = short_round_time(link, load_.classes());
  if (tree_->rate_has_changed() || unenforced_rates_ != 0 || round > round_ + round_ / 8) {
    round_ = round;
    steps_->steps.reserve(tree_->size());
    groups_.renew_bands(0, *steps_);
    for (ClassId id = (*tree_)[kNoClass].first_child; id != kNoClass; id = (*tree_)[id].next) {
      visit(id, above(id), true);
    }
  }
  for (std::size_t at = changed.size(); at-- > 0;) {
    if (const ClassId id = changed[at]; (*tree_)[id].spec && classes_[id].planned_in != edits_) {
      visit(id, above(id), false);
    }
  }
  groups_.finish(*steps_);

  const std::uint64_t packets = storage_.capacity(link, load_.classes());
  require_room(storage_.keeps_reserves(load_.classes()) && packets <= most_packets_ &&
               FlowQueues::table_size(flows_, packets) <= 2 * flow_table_size_);
  if (packets > packets_) {
    constexpr std::uint64_t kLeastGrowth = 256;
    steps_->more_packets =
        std::min<std::uint64_t>(std::max(packets, packets_ + kLeastGrowth), most_packets_) -
        packets_;
    packets_ += steps_->more_packets;
  }
  steps_->rate = link.rate;
  steps_->has_inner_rates = enforced_rates_ != 0;
}

void Planner::count(ClassId id, const ClassSpec& spec, int sign) {
  load_.add(spec, sign);
  fastest_ = std::max(fastest_, fastest_curve(spec));
  if (spec.leaf && !spec.per_host && spec.queue.kind == QueueKind::fq_codel) {
    flows_ += std::uint64_t{spec.queue.flows} * sign;
  }
  if (has_inner_rate(spec)) {
    require_room(has_inner_rates_);
    (classes_[id].enforced ? enforced_rates_ : unenforced_rates_) += sign;
  }
}

void Planner::add_up(const std::vector<ClassId>& changed) {
  const auto differs = [this](ClassId id) {
    return tree_->before(id).spec != (*tree_)[id].spec ||
           tree_->before(id).parent != (*tree_)[id].parent;
  };
  std::vector<std::pair<ClassId, Subtree>> old_parts;
  for (const ClassId id : changed) {
    const ClassTree::Node& was = tree_->before(id);
    if (was.spec) {
      old_parts.emplace_back(was.parent, subtree_of(tree_->link(), *was.spec, classes_[id].below));
    }
    require_room(!differs(id) || (!was.spec && !(*tree_)[id].spec) ||
                 keeps_hosts(was.spec.get(), (*tree_)[id].spec.get()));
    if (was.spec && differs(id)) {
      count(id, *was.spec, -1);
      if (was.spec->share) {
        groups_.leave(classes_[id].group);
      }
    }
  }
  for (const auto& [parent, part] : old_parts) {
    classes_[parent].below.add(part, -1);
  }
  for (const ClassId id : changed) {
    const ClassTree::Node& node = (*tree_)[id];
    Class& entry = classes_[id];
    if (node.spec) {
      classes_[node.parent].below.add(subtree_of(tree_->link(), *node.spec, entry.below));
    }
    if (node.spec && differs(id)) {
      entry.enforced = has_inner_rate(*node.spec);
      entry.rejoins = true;
      count(id, *node.spec, 1);
    }
  }
}

void Planner::plan_removals(const std::vector<ClassId>& changed) {
  for (const bool leaves : {true, false}) {
    for (const ClassId id : changed) {
      const ClassSpec* const was = tree_->before(id).spec.get();
      if (was == nullptr || (*tree_)[id].spec || was->leaf != leaves) {
        continue;
      }
      Class& entry = classes_[id];
      if (leaves) {
        place_queue(entry, was, nullptr);
      } else {
        groups_.remove_family(entry.children, *steps_);
      }
      if (entry.two_piece != 0) {
        two_piece_places_.give_back(entry.two_piece);
      }
      storage_.add(entry.storage, -1);
      entry = {};
      steps_->removed.push_back(id);
    }
  }
}

Planner::Above Planner::passed_on(ClassId id, const ClassSpec& spec, Above above) {
  return {spec.share ? std::min(above.alone, spec.ceil.value_or(kMaxRate)) : spec.rate,
          spec.rate ? spec.rate : above.covering, spec.rate ? id : above.rated};
}

Planner::Above Planner::above(ClassId id) const {
  const ClassId parent = (*tree_)[id].parent;
  return parent == kNoClass ? Above{tree_->link().rate, {}}
                            : passed_on(parent, *(*tree_)[parent].spec, above(parent));
}

void Planner::visit(ClassId id, Above above, bool all_below) {
  const ClassTree::Node& node = (*tree_)[id];
  const ClassSpec& spec = *node.spec;
  classes_[id].planned_in = edits_;
  std::optional<Placement> placement = placement_of(id, above);
  above = passed_on(id, spec, above);
  steps_->steps.push_back(step_of(id, above, placement ? &*placement : nullptr));
  if (placement) {
    steps_->steps.back().placement = steps_->placements.size();
    steps_->placements.push_back(*placement);
    steps_->classes.push_back({id, node.parent, placement->rated_above, &spec});
    all_below = all_below || placement->new_group || differs_below(*tree_->before(id).spec, spec);
  }
  if (all_below && !spec.leaf) {
    groups_.renew_bands(classes_[id].children, *steps_);
    for (ClassId child = node.first_child; child != kNoClass; child = (*tree_)[child].next) {
      visit(child, above, true);
    }
  }
}

std::optional<Placement> Planner::placement_of(ClassId id, Above above) {
  const ClassTree::Node& node = (*tree_)[id];
  const ClassSpec& spec = *node.spec;
  Class& entry = classes_[id];
  const bool rejoins = std::exchange(entry.rejoins, false);
  const bool starts_enforcing = has_inner_rate(spec) && !entry.enforced;
  if (!rejoins && !starts_enforcing && entry.rated_above == above.rated) {
    return std::nullopt;
  }
  const ClassSpec* const was = tree_->before(id).spec.get();
  const std::uint32_t old_group = entry.group;
  if (rejoins) {
    entry.group = groups_.group_for(classes_[node.parent].children, spec, *steps_);
    if (spec.share) {
      groups_.join(entry.group, spec.share,
                   was != nullptr && was->share && entry.group == old_group);
    }
  }
  if (starts_enforcing) {
    entry.enforced = true;
    --unenforced_rates_;
    ++enforced_rates_;
  }
  const unsigned traits = traits_of(spec) | (entry.enforced ? kRealTime : 0);
  if ((traits & kAnyTwoPiece) != 0 && entry.two_piece == 0) {
    entry.two_piece = two_piece_places_.take();
  }
  if (was == nullptr && !spec.leaf) {
    entry.children = groups_.add_family(id, *tree_);
  }
  place_queue(entry, was, &spec);
  entry.rated_above = above.rated;
  const Placement placement{.spec = &spec,
                            .group = entry.group,
                            .children = entry.children,
                            .rated_above = above.rated,
                            .two_piece = entry.two_piece,
                            .queue_place = entry.queue_place,
                            .share = {},
                            .traits = static_cast<std::uint8_t>(traits),
                            .new_group = was == nullptr || entry.group != old_group,
                            .new_guarantee = was == nullptr || was->real_time != spec.real_time,
                            .new_share = was == nullptr || was->link_share != spec.link_share,
                            .new_ceiling = was == nullptr || was->upper_limit != spec.upper_limit,
                            .new_queue = was == nullptr || was->queue != spec.queue};
  require_room(!placement.new_guarantee || !spec.real_time || !needs_history(*spec.real_time));
  return placement;
}

void Planner::place_queue(Class& entry, const ClassSpec* was, const ClassSpec* spec) {
  const auto places_for = [this](const ClassSpec* leaf) {
    return leaf == nullptr || leaf->queue.kind == QueueKind::fifo ? nullptr
           : leaf->queue.kind == QueueKind::red                   ? &red_places_
                                                                  : &flow_places_;
  };
  Places* const from = places_for(was);
  Places* const to = places_for(spec);
  if (from != to && from != nullptr) {
    from->give_back(entry.queue_place);
  }
  if (from != to && to != nullptr) {
    entry.queue_place = to->take();
  }
}

/// `above` includes the class's own ceiling and rate.
ClassStep Planner::step_of(ClassId id, Above above, Placement* placement) {
  const EgressSpec& link = tree_->link();
  const ClassSpec& spec = *(*tree_)[id].spec;
  Class& entry = classes_[id];
  ClassStep step{.id = id,
                 .run = static_cast<std::uint32_t>(run_of(link, above.alone).count),
                 .slack = spec.leaf ? 0 : slack_of(link, entry.below),
                 .allowance = {},
                 .limits = {}};
  if (spec.link_share) {
    const Uint128 unit = groups_.unit(entry.group);
    const Allowance bytes = allowance_of(link, spec, entry.below, above.alone, round_);
    require_room(VirtualCurves::fits(unit, *spec.link_share, bytes, link.full_frame()));
    const VirtualCurves::Scaled share = VirtualCurves::scaled(unit, *spec.link_share, bytes);
    step.allowance = {bytes.lag * share.per_byte, bytes.burst * share.per_byte};
    if (placement != nullptr) {
      placement->share = share;
    }
  }
  if (spec.per_host) {
    require_room(static_cast<float>(above.alone.bits_per_second) <= 2 * entry.first_alone);
    step.limits = limits_of(entry, without_hosts(spec), above);
  } else if (spec.leaf) {
    step.limits = limits_of(entry, spec, above);
  }
  return step;
}

LeafQueues::Limits Planner::limits_of(Class& entry, const ClassSpec& leaf, Above above) {
  const EgressSpec& link = tree_->link();
  const StoragePlan::Leaf planned = leaf_planner_.plan(link, leaf, above.alone, above.covering);
  storage_.add(std::exchange(entry.storage, StorageTotals::part_of(link, leaf, planned)), -1);
  storage_.add(entry.storage, 1);
  return LeafQueues::limits_of(planned, above.alone);
}

}  // namespace fairway::sched::hfsc
