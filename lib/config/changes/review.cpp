#include "config/changes/review.hpp"

#include "config/changes/rule_review.hpp"
#include "core/error.hpp"
#include "sched/queue/storage_plan.hpp"

namespace fairway::config {

using sched::ClassSpec;

Review::Review(LiveTree& live, const Context& context)
    : live_(live),
      tree_(live.tree_),
      classes_(live.classes_),
      context_(context),
      egress_(context.file.document(), *context.file.find(live.port_name_)->egress,
              context.diagnostics),
      egress_context_{.max_frame = tree_.link().max_frame, .port_names = context.port_names},
      draft_{egress_context_,        context.usage, context.diagnostics,
             &info_of(tree_.link()), tree_.link(),  egress_.find("rate").position()} {
  require_local(live.editable_);
}

net::ClassifierEdit Review::classes(bool overridden) {
  require_local(live_.fitted_ == 0 && tree_[kNoClass].first_child != kNoClass);
  renumber();
  read_stale();
  // What is kept must also fit the file's own rate, which a restart brings back.
  const Rate in_file = egress_.find("rate").rate(kMinRate).value_or(Rate{});
  require_local(add_up(std::min(tree_.link().rate, in_file)) &&
                (!overridden || classes_[kNoClass].below.percent == 0) &&
                context_.usage.classes <= kMaxClasses);
  convert_limits(kNoClass, {tree_.link().rate, tree_.link().rate});
  require_local(!context_.diagnostics.has_errors());
  RuleReview rules(live_, egress_.find("default").text());
  net::ClassifierEdit edit = rules.run();
  for (const auto& [id, source] : sources_) {
    if (rules.is_newly_unreachable(id)) {
      warn_of_unreachable(*tree_[id].spec, source, nullptr, draft_);
    }
  }
  warn();
  return edit;
}

void Review::rate() {
  only_rate_ = true;
  const bool any = live_.fitted_ != 0 || classes_[kNoClass].below.percent != 0;
  for (ClassId id = 0; any && id < tree_.end(); ++id) {
    if (const LiveClass& entry = classes_[id]; entry.percent || entry.fitted) {
      classes_.edit(id).stale = entry.percent || entry.written_unknown;
      tree_.touch(id);
    }
  }
  read_stale();
  if (add_up(tree_.link().rate)) {
    convert_limits(kNoClass, {tree_.link().rate, tree_.link().rate});
  } else {
    fit();
  }
  require_local(!context_.diagnostics.has_errors());
}

void Review::renumber() {
  for (const ClassId id : tree_.changed()) {
    const sched::ClassTree::Spec was = tree_.before(id).spec;
    if (was && tree_[id].spec && was->leaf != (tree_[id].first_child == kNoClass)) {
      const ClassId successor = tree_.renumber(id);
      classes_.extend_to(successor);
      classes_.edit(id) = {};
      classes_.edit(successor).stale = true;
      live_.set_id(was->name, successor);
    }
  }
}

void Review::read_stale() {
  const std::vector<ClassId> changed = tree_.changed();
  for (std::size_t at = changed.size(); at-- > 0;) {
    if (classes_[changed[at]].stale) {
      read(changed[at]);
    }
  }
  context_.diagnostics.throw_if_errors();
}

void Review::read_keys(ClassId id, ClassSpec& spec, ClassSource& source) {
  const ConfigFile& file = context_.file;
  const KeptChange* const change = context_.kept.find(live_.port_name_, spec.name);
  const ConfigFile::Class* const in_file = file.find(live_.port_name_, spec.name);
  const Element* const list =
      in_file != nullptr ? file.document().find(*in_file->keys, "classes") : nullptr;
  require_local(!spec.leaf || list == nullptr || list->size != 0);
  const Element* keys = change == nullptr ? in_file->keys : nullptr;
  std::optional<Document> merged;
  if (keys == nullptr || (spec.leaf && list != nullptr)) {
    const Position where =
        change != nullptr
            ? ConfigFile::position_of(live_.port_name_, spec.name, *change, context_.diagnostics)
            : keys->position;
    DocumentBuilder builder(context_.diagnostics);
    builder.open(where, Element::Kind::mapping);
    file.add_keys(builder, live_.port_name_, spec.name, change, where);
    builder.close();
    keys = &merged.emplace(builder.finish()).root();
  }
  const LiveClass& parent = classes_[tree_[id].parent];
  read_class_keys(Field(merged ? *merged : file.document(), *keys, context_.diagnostics),
                  {parent.written.get(), parent.dscp}, spec, source, draft_);
}

std::span<const net::Rule> Review::scope_of(ClassId id) const {
  static const std::array<net::Rule, 1> anything{};
  do {
    id = tree_[id].parent;
  } while (id != kNoClass && !classes_[id].matches);
  return id != kNoClass ? classes_[id].rules : anything;
}

void Review::read(ClassId id) {
  const auto spec = std::make_shared<ClassSpec>();
  spec->name = tree_[id].spec->name;
  spec->parent = tree_[id].spec->parent;
  spec->leaf = tree_[id].first_child == kNoClass;
  ClassSource source;
  read_keys(id, *spec, source);
  const LiveClass was = classes_[id];
  LiveClass& entry = classes_.edit(id);
  context_.usage.classes += was.written ? 0 : 1;
  require_local(!spec->per_host || (was.written && was.written->per_host == spec->per_host));
  entry.written = spec;
  entry.promised = source.promised;
  entry.limit = source.limit;
  entry.dscp = source.dscp;
  entry.implied_share = !spec->leaf && !spec->link_share;
  entry.percent = source.percent;
  entry.stale = entry.written_unknown = false;
  tree_.touch(id);
  if (only_rate_) {
    return;
  }
  entry.matches = !source.rules.empty();
  const Usage before = context_.usage;
  std::vector<net::Rule> rules;
  try {
    rules = narrow(source.rules, scope_of(id), source.position, draft_);
  } catch (const InputError&) {
    // The usage counts every rule that there has been since the whole was last read.
    throw NeedsWhole{};
  }
  for (net::Rule& rule : rules) {
    rule.leaf = id;
  }
  const bool same_rules = was.matches == entry.matches && std::ranges::equal(rules, was.rules);
  if (same_rules) {
    context_.usage = before;
  } else {
    entry.rules_owner = std::make_shared<std::vector<net::Rule>>(std::move(rules));
    entry.rules = *entry.rules_owner;
  }
  const bool moved = entry.moved;
  const bool hands_down = entry.hands_down =
      moved || !same_rules || classes_[tree_[id].parent].hands_down || !was.written ||
      was.dscp != entry.dscp || was.written->priority != spec->priority;
  sources_[id] = std::move(source);
  for (ClassId child = tree_[id].first_child; hands_down && child != kNoClass;
       child = tree_[child].next) {
    classes_.edit(child).moved = classes_[child].moved || moved;
    read(child);
  }
}

bool Review::add_up(Rate link) {
  const std::vector<ClassId> changed = tree_.changed();
  live_.curves_before_ = live_.curves_;
  for (const ClassId id : changed) {
    if (classes_.before(id).written) {
      const LiveClass::Sums part = LiveTree::part_of(classes_.before(id));
      live_.curves_.add(*classes_.before(id).written, classes_.before(id).promised, -1);
      if (const ClassId parent = tree_.before(id).parent;
          parent == kNoClass || tree_[parent].spec) {
        LiveTree::add(classes_.edit(parent).below, part, -1);
      }
    }
  }
  bool fits = true;
  for (const ClassId id : changed) {
    if (!tree_[id].spec) {
      continue;
    }
    LiveClass& entry = classes_.edit(id);
    if (const Rate shares{entry.below.shares};
        entry.implied_share && entry.written->share != implied_share(shares)) {
      const auto spec = std::make_shared<ClassSpec>(*entry.written);
      spec->share = implied_share(shares);
      spec->link_share = sched::ServiceCurve::linear(spec->share);
      entry.written = spec;
    }
    fits = fits && holds_rates(*entry.written, {entry.below.guarantees});
    entry.fitted = false;
    live_.curves_.add(*entry.written, entry.promised, 1);
    put_in_force(id, entry.written);
    LiveTree::add(classes_.edit(tree_[id].parent).below, LiveTree::part_of(entry), 1);
  }
  return fits && Rate{classes_[kNoClass].below.guarantees} <= link &&
         live_.curves_.worst_excess(link).amount <= 0;
}

/// A class that is as it was keeps its `Spec`, and so is no change to the scheduler.
void Review::put_in_force(ClassId id, sched::ClassTree::Spec spec) {
  sched::ClassTree::Spec was = tree_.before(id).spec;
  if (was && (was == spec || *was == *spec)) {
    spec = std::move(was);
  }
  if (spec != tree_[id].spec) {
    tree_.replace(id, std::move(spec));
  }
}

void Review::convert_limits(ClassId parent, sched::RateRange range) {
  for (ClassId id = classes_[parent].below.timed != 0 ? tree_[parent].first_child : kNoClass;
       id != kNoClass; id = tree_[id].next) {
    const LiveClass& entry = classes_[id];
    if (!entry.limit && entry.below.timed == 0) {
      continue;
    }
    const ClassSpec& spec = *tree_[id].spec;
    const sched::RateRange own =
        sched::range_of(tree_.link(), spec, range, {classes_[parent].below.shares});
    if (!entry.limit) {
      convert_limits(id, own);
    } else if (const std::optional<Bytes> size = size_for(*entry.limit, own.busy, {}, draft_);
               size != spec.queue.limit_bytes) {
      const auto converted = std::make_shared<ClassSpec>(spec);
      converted->queue.limit_bytes = size;
      put_in_force(id, converted);
    }
  }
}

void Review::fit() {
  std::vector<ClassId> order;
  sched::ByClass<ClassId> places(tree_.end());
  places[kNoClass] = kNoClass;
  std::vector<ClassSpec>& flat = draft_.spec.classes;
  flat.reserve(tree_.size());
  draft_.sources.resize(tree_.size());
  for (ClassId id = tree_[kNoClass].first_child; id != kNoClass;
       id = tree_.next_below(kNoClass, id)) {
    places[id] = order.size();
    draft_.sources[order.size()].promised = classes_[id].promised;
    draft_.sources[order.size()].limit = classes_[id].limit;
    flat.emplace_back(*classes_[id].written).parent = places[tree_[id].parent];
    order.push_back(id);
  }
  fit_to_link(draft_);
  require_local(is_admitted(draft_));
  convert_time_limits(draft_);
  for (std::size_t place = 0; place < order.size(); ++place) {
    if (const ClassId id = order[place]; draft_.sources[place].fitted || classes_[id].limit) {
      classes_.edit(id).fitted = draft_.sources[place].fitted;
      flat[place].parent = classes_[id].written->parent;
      put_in_force(id, std::make_shared<ClassSpec>(std::move(flat[place])));
    }
  }
}

void Review::warn() {
  const auto usable = [](const LiveClass& entry) { return Rate{LiveTree::part_of(entry).usable}; };
  for (const ClassId id : tree_.changed()) {
    if (!tree_[id].spec) {
      continue;
    }
    const ClassSpec& spec = *tree_[id].spec;
    const auto read = sources_.find(id);
    if (read != sources_.end() && (spec.queue.limit_bytes || spec.queue.limit_packets)) {
      const sched::EgressSpec& link = tree_.link();
      warn_of_short_limit(
          spec, sched::LeafPlanner(link).plan(link, spec, link.rate, spec.rate).needed_limit,
          read->second, draft_);
    }
    if (const LiveClass& was = classes_.before(id);
        usable(classes_[id]) < spec.rate && (!was.written || usable(was) >= was.written->rate)) {
      warn_of_unusable_rate(spec, usable(classes_[id]),
                            read != sources_.end()
                                ? read->second.rate
                                : context_.diagnostics.elsewhere("port " + live_.port_name_),
                            draft_);
    }
  }
  draft_.warnings.report(context_.diagnostics);
}

}  // namespace fairway::config
