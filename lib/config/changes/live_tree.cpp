#include "config/changes/live_tree.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

[[noreturn]] void refuse_staging(const ClassChange& change, const std::string& cause,
                                 const std::string& remedy) {
  throw InputError(fmt::format("{}: error: {}\n  {}", printable(change.origin), printable(cause),
                               printable(remedy)));
}

std::string merged(const std::string& kept, const std::string& keys, bool keeps_nulls) {
  nlohmann::json all = nlohmann::json::parse(kept);
  const nlohmann::json changed = nlohmann::json::parse(keys);
  for (auto item = changed.begin(); item != changed.end(); ++item) {
    all[item.key()] = *item;
    if (item->is_null() && !keeps_nulls) {
      all.erase(item.key());
    }
  }
  return all.dump();
}

}  // namespace

LiveTree::LiveTree(const Config& config, PortId port, std::vector<ClassSource> sources)
    : port_(port),
      port_name_(config.router.interfaces[port].name),
      editable_(sched::spare_ids(*config.ports[port].egress) != 0),
      tree_(*config.ports[port].egress),
      classes_(sched::class_ids(*config.ports[port].egress)),
      ids_(sched::class_ids(*config.ports[port].egress)),
      default_leaf_(config.router.interfaces[port].classifier.default_leaf),
      index_(config.router.interfaces[port].classifier.rules) {
  for (const net::Rule& rule : config.router.interfaces[port].classifier.rules) {
    if (std::span<const net::Rule>& rules = classes_.initial(rule.leaf).rules;
        sources[rule.leaf].matches) {
      rules = {rules.empty() ? &rule : rules.data(), rules.size() + 1};
    }
  }
  for (ClassId id = tree_.end(); id-- > 0;) {
    ClassSource& source = sources[id];
    LiveClass& entry = classes_.initial(id);
    entry.written = tree_[id].spec;
    if (!source.implicit) {
      ids_.emplace(entry.written->name, id);
    }
    if (!entry.written->leaf && source.matches) {
      entry.rules_owner = std::make_shared<std::vector<net::Rule>>(std::move(source.rules));
      entry.rules = *entry.rules_owner;
    }
    entry.promised = source.promised;
    entry.limit = source.limit;
    entry.taker = source.taker;
    entry.dscp = source.dscp;
    entry.matches = source.matches;
    entry.implied_share = source.implied_share;
    entry.percent = source.percent;
    entry.fitted = entry.written_unknown = source.fitted;
    fitted_ += source.fitted ? 1 : 0;
    add(classes_.initial(tree_[id].parent).below, part_of(entry), 1);
    if (editable_) {
      index_.add(id, entry.rules);
      curves_.add(*entry.written, entry.promised, 1);
    }
  }
}

LiveClass::Sums LiveTree::part_of(const LiveClass& entry) {
  const sched::ClassSpec& spec = *entry.written;
  return {.guarantees = spec.rate ? spec.rate.bits_per_second : entry.below.guarantees,
          .shares = spec.share.bits_per_second,
          .usable = usable_rate(spec, {entry.below.usable}, kMaxRate).bits_per_second,
          .timed = entry.below.timed + (entry.limit ? 1 : 0),
          .percent = entry.below.percent + (entry.percent ? 1 : 0)};
}

void LiveTree::add(LiveClass::Sums& sums, const LiveClass::Sums& part, int sign) {
  sums.guarantees += part.guarantees * sign;
  sums.shares += part.shares * sign;
  sums.usable += part.usable * sign;
  sums.timed += part.timed * sign;
  sums.percent += part.percent * sign;
}

ClassId LiveTree::find(std::string_view name) const {
  const auto found = ids_.find(std::string(name));
  return found != ids_.end() ? found->second : kNoClass;
}

ClassId LiveTree::find_or_refuse(const std::string& name, const ClassChange& change) const {
  const ClassId id = find(name);
  if (id == kNoClass) {
    refuse_staging(change, fmt::format("port {} has no class {}", quote(port_name_), quote(name)),
                   "`fairway show classes` lists them.");
  }
  return id;
}

void LiveTree::set_id(const std::string& name, ClassId id) {
  ids_before_.emplace_back(name, find(name));
  if (id == kNoClass) {
    ids_.erase(name);
  } else {
    ids_[name] = id;
  }
}

void LiveTree::stage(const ClassChange& change, const ConfigFile& file, KeptChanges& kept) {
  if (change.deletes) {
    stage_delete(find_or_refuse(change.name, change), file, kept);
  } else {
    stage_set(change, file, kept);
  }
}

void LiveTree::stage_set(const ClassChange& change, const ConfigFile& file, KeptChanges& kept) {
  ClassId id = find(change.name);
  const ClassId parent = !change.parent           ? tree_[id].parent
                         : change.parent->empty() ? kNoClass
                                                  : find_or_refuse(*change.parent, change);
  const KeptChange* const earlier = id != kNoClass ? kept.find(port_name_, change.name) : nullptr;
  KeptChange next = earlier != nullptr ? *earlier : KeptChange{};
  if (id == kNoClass || parent != tree_[id].parent) {
    check_place(id, parent, change);
    next.place = {change.parent.value_or(""), kept.next_order()};
    if (id == kNoClass) {
      next.added = true;
      next.deleted = file.find(port_name_, change.name) != nullptr;
      auto spec = std::make_shared<sched::ClassSpec>();
      spec->name = change.name;
      id = tree_.add(parent, std::move(spec));
      classes_.extend_to(id);
      set_id(change.name, id);
    } else {
      tree_.move(id, parent);
      classes_.edit(id).moved = true;
    }
  }
  next.keys = merged(next.keys, change.keys, !next.added);
  next.origin = change.origin;
  kept.set({port_name_, change.name}, std::move(next));
  classes_.edit(id).stale = true;
  tree_.touch(id);
}

/// `id` is `kNoClass` for a new class.
void LiveTree::check_place(ClassId id, ClassId parent, const ClassChange& change) const {
  std::size_t height = 1;
  for (ClassId below = id; below != kNoClass; below = tree_.next_below(id, below)) {
    if (below == parent) {
      refuse_staging(change, fmt::format("class {} cannot go below itself", quote(change.name)),
                     "Move the other class out first.");
    }
    height = std::max(height, tree_.depth(below) - tree_.depth(id) + 1);
  }
  if (tree_.depth(parent) + height > kMaxTreeDepth) {
    refuse_staging(change, fmt::format("the tree is deeper than the limit of {}", kMaxTreeDepth),
                   "Flatten it.");
  }
}

void LiveTree::stage_delete(ClassId root, const ConfigFile& file, KeptChanges& kept) {
  std::vector<ClassId> ids;
  for (ClassId id = root; id != kNoClass; id = tree_.next_below(root, id)) {
    ids.push_back(id);
  }
  for (std::size_t at = ids.size(); at-- > 0;) {
    const ClassId id = ids[at];
    const std::string name = tree_[id].spec->name;
    std::optional<KeptChange> gone;
    if (file.find(port_name_, name) != nullptr) {
      gone.emplace().deleted = true;
    }
    kept.set({port_name_, name}, std::move(gone));
    set_id(name, kNoClass);
    tree_.remove(id);
    classes_.edit(id) = {};
  }
}

void LiveTree::index_rules(bool staged) {
  if (std::exchange(index_is_staged_, staged) == staged) {
    return;
  }
  for (const auto& [id, was] : classes_.saved()) {
    if (const LiveClass& now = classes_[id]; now.rules.data() != was.rules.data()) {
      index_.remove(id, staged ? was.rules : now.rules);
      index_.add(id, staged ? now.rules : was.rules);
    }
  }
}

void LiveTree::commit() {
  for (const auto& [id, was] : classes_.saved()) {
    LiveClass& entry = classes_.initial(id);
    entry.stale = entry.moved = entry.hands_down = false;
    fitted_ = fitted_ + (entry.fitted ? 1 : 0) - (was.fitted ? 1 : 0);
  }
  index_is_staged_ = false;
  curves_before_.reset();
  ids_before_.clear();
  classes_.commit();
  tree_.commit();
}

void LiveTree::roll_back() {
  index_rules(false);
  if (curves_before_) {
    curves_ = std::move(*curves_before_);
    curves_before_.reset();
  }
  const auto before = std::exchange(ids_before_, {});
  for (std::size_t at = before.size(); at-- > 0;) {
    set_id(before[at].first, before[at].second);
  }
  ids_before_.clear();
  classes_.roll_back();
  tree_.roll_back();
}

std::vector<ClassId> LiveTree::write_back(Config& config) {
  sched::EgressSpec& egress = *config.ports[port_].egress;
  net::InterfaceSpec& interface = config.router.interfaces[port_];
  net::ClassifierSpec& classifier = interface.classifier;
  if (first_classes_.empty()) {
    first_classes_.swap(egress.classes);
    first_rules_.swap(classifier.rules);
  }
  std::vector<ClassId> order;
  sched::ByClass<ClassId> places(tree_.end());
  places[kNoClass] = kNoClass;
  bool sets_dscp = false;
  // Written over in place, which spares most allocations.
  egress.classes.resize(tree_.size());
  for (ClassId id = tree_[kNoClass].first_child; id != kNoClass;
       id = tree_.next_below(kNoClass, id)) {
    places[id] = order.size();
    egress.classes[order.size()] = *tree_[id].spec;
    egress.classes[order.size()].parent = places[tree_[id].parent];
    order.push_back(id);
    sets_dscp = sets_dscp || classes_[id].dscp;
  }
  std::size_t count = 0;
  for (const ClassId id : order) {
    // A class's own rules come after those of all the classes below it.
    for (ClassId done = tree_[id].spec->leaf ? id : kNoClass; done != kNoClass;
         done = tree_[done].next == kNoClass ? tree_[done].parent : kNoClass) {
      const LiveClass& entry = classes_[done];
      for (const net::Rule& rule :
           entry.rules.first(entry.taker != kNoClass ? entry.rules.size() : 0)) {
        classifier.rules.resize(std::max(classifier.rules.size(), count + 1));
        (classifier.rules[count++] = rule).leaf = places[entry.taker];
      }
    }
  }
  classifier.rules.resize(count);
  classifier.dscps.resize(sets_dscp ? order.size() : 0);
  for (std::size_t place = 0; place < classifier.dscps.size(); ++place) {
    classifier.dscps[place] = classes_[order[place]].dscp;
  }
  classifier.default_leaf = places[default_leaf_];
  interface.link_rate = egress.rate = tree_.link().rate;
  return order;
}

}  // namespace fairway::config
