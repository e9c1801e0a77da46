// What a reviewed change to a `LiveTree` comes to, for people.

#include "config/changes/live_tree.hpp"
#include "config/diff/describe.hpp"

namespace fairway::config {

/// Sees the tree as it was at the last commit, or as it is staged.
class LiveTree::Describer {
 public:
  Describer(const LiveTree& live, const Config& config, bool staged)
      : live_(live), config_(config), staged_(staged) {}

  [[nodiscard]] Description describe(ClassId id) const {
    const ClassId parent = node(id).parent;
    std::string match;
    for (ClassId owner = id; owner != kNoClass; owner = node(owner).parent) {
      for (const net::Rule& rule :
           entry(owner).rules.first(entry(owner).taker == id ? entry(owner).rules.size() : 0)) {
        match += (match.empty() ? "" : " or ") + rule_text(rule, config_);
      }
    }
    return describe_class(live_.tree_.link(), *node(id).spec,
                          {parent != kNoClass ? node(parent).spec->name : "", shares_below(id),
                           entry(id).dscp, match});
  }

 private:
  /// The sums are of the shares as they are written, and only a change of rate makes others.
  [[nodiscard]] Rate shares_below(ClassId id) const {
    if (!live_.tree_.rate_has_changed() && !live_.has_fitted()) {
      return {entry(id).below.shares};
    }
    Rate sum;
    for (ClassId child = node(id).first_child; child != kNoClass; child = node(child).next) {
      sum = sum + node(child).spec->share;
    }
    return sum;
  }

  [[nodiscard]] const sched::ClassTree::Node& node(ClassId id) const {
    return staged_ ? live_.tree_[id] : live_.tree_.before(id);
  }
  [[nodiscard]] const LiveClass& entry(ClassId id) const {
    return staged_ ? live_.classes_[id] : live_.classes_.before(id);
  }

  const LiveTree& live_;
  const Config& config_;
  bool staged_;
};

std::vector<Change> LiveTree::list_changes(const Config& config) const {
  std::vector<Change> changes;
  if (tree_.rate_has_changed()) {
    changes.push_back({Change::Action::changed,
                       "port",
                       port_name_,
                       port_name_,
                       {{"rate", exact_text(tree_.rate_before()), exact_text(tree_.link().rate)}}});
  }
  std::vector<ClassId> ids = tree_.changed();
  std::sort(ids.begin(), ids.end());
  // A class that has another id now is still the same class.
  std::map<std::string_view, ClassId> gone;
  for (const ClassId id : ids) {
    if (!tree_[id].spec && tree_.before(id).spec) {
      gone.emplace(tree_.before(id).spec->name, id);
    }
  }
  const Describer before(*this, config, false);
  const Describer after(*this, config, true);
  for (const ClassId id : ids) {
    if (!tree_[id].spec) {
      continue;
    }
    const std::string& name = tree_[id].spec->name;
    const auto renumbered = gone.extract(name);
    const ClassId old_id = renumbered ? renumbered.mapped() : tree_.before(id).spec ? id : kNoClass;
    Change change{old_id == kNoClass ? Change::Action::added : Change::Action::changed, "class",
                  port_name_, name,
                  differences(old_id == kNoClass ? Description() : before.describe(old_id),
                              after.describe(id))};
    if (old_id == kNoClass || !change.settings.empty()) {
      changes.push_back(std::move(change));
    }
  }
  for (const auto& [name, id] : gone) {
    changes.push_back({Change::Action::removed, "class", port_name_, std::string(name), {}});
  }
  return changes;
}

}  // namespace fairway::config
