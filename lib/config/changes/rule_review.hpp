#pragma once

#include <set>

#include "config/changes/live_tree.hpp"

namespace fairway::config {

/// The part of a `Review` that follows the rules, once each class has its own. It finds the
/// prefixes whose packets may now go elsewhere, and all the rules for each of those.
class RuleReview {
 public:
  /// `stated_default` is the egress's `default`.
  RuleReview(LiveTree& live, std::optional<std::string_view> stated_default);

  net::ClassifierEdit run();
  /// Afterwards: whether it is a leaf to which no rule leads, and was not before.
  [[nodiscard]] bool is_newly_unreachable(ClassId id) const;

 private:
  void check_default() const;
  void update_takers();
  [[nodiscard]] ClassId rest_below(ClassId parent) const;
  void note_regions(std::span<const net::Rule> rules, bool gained, bool differ);
  [[nodiscard]] std::vector<net::Rule> rules_for(const net::Prefix& region, bool gained) const;

  LiveTree& live_;
  sched::ClassTree& tree_;
  sched::Undoable<LiveClass>& classes_;
  /// The default leaf, if it is that by its name.
  ClassId chosen_;
  /// Whether each has gained a rule.
  std::map<net::Prefix, bool> regions_;
};

}  // namespace fairway::config
