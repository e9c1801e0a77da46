#include "config/changes/rule_review.hpp"

#include <algorithm>

#include "config/egress/hidden_rules.hpp"

namespace fairway::config {
namespace {

/// Each region has its own copy of the steps for these.
constexpr std::size_t kMostUnkeyed = 64;
constexpr std::size_t kMostInRegion = 4096;

}  // namespace

RuleReview::RuleReview(LiveTree& live, std::optional<std::string_view> stated_default)
    : live_(live),
      tree_(live.tree_),
      classes_(live.classes_),
      chosen_(live.find(stated_default.value_or("default"))) {
  chosen_ = chosen_ != kNoClass && tree_[chosen_].spec->leaf ? chosen_ : kNoClass;
  require_local(!stated_default || chosen_ != kNoClass);
}

net::ClassifierEdit RuleReview::run() {
  check_default();
  update_takers();
  net::ClassifierEdit edit;
  edit.by_source = live_.index_.by_source();
  edit.ids = tree_.end();
  for (const auto& [id, was] : classes_.saved()) {
    const LiveClass& now = classes_[id];
    const bool differ = now.rules.data() != was.rules.data() || now.taker != was.taker;
    if (differ || now.moved) {
      note_regions(was.rules.first(was.taker != kNoClass ? was.rules.size() : 0), false, differ);
      note_regions(now.rules.first(now.taker != kNoClass ? now.rules.size() : 0), true, differ);
    }
    if (now.dscp != was.dscp || (now.written && !was.written)) {
      edit.dscps.emplace_back(id, now.written ? now.dscp : was.dscp);
    }
  }
  live_.index_rules(true);
  require_local(regions_.empty() || live_.index_.unkeyed() <= kMostUnkeyed);
  for (const auto& [prefix, gained] : regions_) {
    edit.regions.push_back({prefix, rules_for(prefix, gained)});
  }
  return edit;
}

void RuleReview::check_default() const {
  ClassId leaf = chosen_ != kNoClass ? chosen_ : rest_below(kNoClass);
  for (const bool by_place = leaf == kNoClass; by_place && tree_[leaf].last_child != kNoClass;) {
    leaf = tree_[leaf].last_child;
  }
  require_local(leaf == live_.default_leaf_);
}

/// The leaf without rules that takes what the others leave: the default, or else the first.
ClassId RuleReview::rest_below(ClassId parent) const {
  ClassId rest = kNoClass;
  for (ClassId id = tree_[parent].first_child; id != kNoClass; id = tree_[id].next) {
    const ClassId leaf = classes_[id].matches   ? kNoClass
                         : tree_[id].spec->leaf ? id
                                                : rest_below(id);
    if (leaf != kNoClass && (leaf == chosen_ || chosen_ == kNoClass)) {
      return leaf;
    }
    rest = rest == kNoClass ? leaf : rest;
  }
  return rest;
}

// Only a class without rules of its own, as it comes or goes, changes who takes an ancestor's rest.
void RuleReview::update_takers() {
  std::set<ClassId> owners;
  for (const ClassId id : tree_.changed()) {
    const sched::ClassTree::Node& was = tree_.before(id);
    const sched::ClassTree::Node& now = tree_[id];
    const bool matched = classes_.before(id).matches;
    const bool matches = classes_[id].matches;
    if (was.spec && now.spec && was.order == now.order && was.parent == now.parent &&
        matched == matches) {
      continue;
    }
    ClassId owner = was.spec && !matched ? was.parent : kNoClass;
    while (owner != kNoClass && !classes_.before(owner).matches) {
      owner = tree_.before(owner).parent;
    }
    owners.insert(owner);
    for (owner = now.spec ? id : kNoClass; owner != kNoClass && !classes_[owner].matches;) {
      owner = tree_[owner].parent;
    }
    owners.insert({owner, id});
  }
  for (const ClassId owner : owners) {
    if (!tree_[owner].spec) {
      continue;
    }
    const ClassId before = classes_[owner].taker;
    const ClassId taker = !classes_[owner].matches  ? kNoClass
                          : tree_[owner].spec->leaf ? owner
                                                    : rest_below(owner);
    if (taker != before) {
      classes_.edit(owner).taker = taker;
      tree_.touch(before);
      tree_.touch(taker);
    }
  }
  // A leaf is listed with the rules that lead to it.
  for (const auto& [id, was] : classes_.saved()) {
    if (classes_[id].rules.data() != was.rules.data()) {
      tree_.touch(was.taker);
      tree_.touch(classes_[id].taker);
    }
  }
}

// Which tags a port takes, and which VLANs classify, is in tables that only a reload replaces.
void RuleReview::note_regions(std::span<const net::Rule> rules, bool gained, bool differ) {
  for (const net::Rule& rule : rules) {
    const std::vector<net::Prefix>& keys = rule.*live_.index_.key();
    require_local(!keys.empty() && (!differ || (rule.vlan.empty() && rule.inner_vlan.empty())));
    for (const net::Prefix& prefix : keys) {
      regions_[prefix] = regions_[prefix] || gained;
    }
  }
}

std::vector<net::Rule> RuleReview::rules_for(const net::Prefix& region, bool gained) const {
  const std::vector<ClassId> ids = live_.index_.overlapping(region, kMostInRegion);
  require_local(ids.size() <= kMostInRegion);
  // In the file's order, where a class's own rules come after those of the classes below it.
  std::map<std::vector<std::uint64_t>, ClassId> in_order;
  for (const ClassId id : ids) {
    std::vector<std::uint64_t> way{UINT64_MAX};
    for (ClassId above = id; above != kNoClass; above = tree_[above].parent) {
      way.push_back(tree_[above].order);
    }
    in_order.emplace(std::vector(way.rbegin(), way.rend()), id);
  }
  net::ClassifierSpec local{{}, live_.default_leaf_};
  std::vector<bool> lies_within;
  for (const auto& [way, id] : in_order) {
    const LiveClass& entry = classes_[id];
    for (net::Rule rule : entry.rules.first(entry.taker != kNoClass ? entry.rules.size() : 0)) {
      std::vector<net::Prefix>& keys = rule.*live_.index_.key();
      bool covers = keys.empty();
      bool within = false;
      std::erase_if(keys, [&](const net::Prefix& key) {
        const bool inside = key.length >= region.length && region.contains(key.address);
        covers = covers || (key.length <= region.length && key.contains(region.address));
        within = within || inside;
        return !inside;
      });
      if (covers || within) {
        keys.resize(covers ? 0 : keys.size());
        rule.leaf = entry.taker;
        local.rules.push_back(std::move(rule));
        lies_within.push_back(within && tree_[id].spec->leaf);
      }
    }
  }
  if (gained && local.rules.size() > 1) {
    const std::vector<ClassId> hiders = find_hidden(local);
    for (std::size_t place = 0; place < hiders.size(); ++place) {
      require_local(!lies_within[place] || hiders[place] == kNoClass);
    }
  }
  local.rules.emplace_back().leaf = live_.default_leaf_;
  return std::move(local.rules);
}

bool RuleReview::is_newly_unreachable(ClassId id) const {
  const LiveClass& was = classes_.before(id);
  if (!tree_[id].spec->leaf || id == live_.default_leaf_ ||
      (was.written && was.rules.empty() && !classes_[id].moved)) {
    return false;
  }
  ClassId owner = id;
  while (owner != kNoClass && !classes_[owner].matches) {
    owner = tree_[owner].parent;
  }
  return classes_[owner].taker != id || classes_[owner].rules.empty();
}

}  // namespace fairway::config
