#pragma once

#include <memory>
#include <unordered_map>

#include "config/changes/class_change.hpp"
#include "config/changes/config_file.hpp"
#include "config/changes/rule_index.hpp"
#include "config/diff/diff.hpp"
#include "config/egress/curve_sum.hpp"
#include "config/egress/draft.hpp"
#include "sched/edit/class_tree.hpp"

namespace fairway::config {

/// Thrown by a `Review` that cannot judge a change by the classes around it. The whole
/// configuration is then read again, which is also what says why a tree does not fit its link.
struct NeedsWhole {};

inline void require_local(bool holds) {
  if (!holds) {
    throw NeedsWhole{};
  }
}

/// What the reader knows of a running class, beside its `ClassSpec`.
struct LiveClass {
  /// Over some siblings, as they are written.
  struct Sums {
    /// In bit/s: the uppermost guarantees, the shares, and what their leaves can send together.
    std::uint64_t guarantees = 0;
    std::uint64_t shares = 0;
    std::uint64_t usable = 0;
    /// How many at or below them have a `limit` in time, and a rate in percent.
    std::uint32_t timed = 0;
    std::uint32_t percent = 0;
  };

  /// As the keys say, before it is fitted to a slower link.
  sched::ClassTree::Spec written;
  sched::ServiceCurve promised;
  std::optional<Time> limit;
  Sums below;
  /// Its own `match`, narrowed by its ancestors'. Each rule has this class for its `leaf`.
  std::span<const net::Rule> rules;
  std::shared_ptr<const std::vector<net::Rule>> rules_owner;
  /// The leaf to which they lead, if any.
  ClassId taker = kNoClass;
  std::optional<std::uint8_t> dscp;
  bool matches = false;
  bool implied_share = false;
  bool percent = false;
  bool fitted = false;
  /// `written` is the fitted one, since the tree was read for a slower link.
  bool written_unknown = false;
  /// Its keys are to be read again.
  bool stale = false;
  /// It or an ancestor has moved since the last commit.
  bool moved = false;
  /// Since then too: something has changed that the classes below it inherit.
  bool hands_down = false;
};

/// One port's classes in a running router, which changes are staged in and then committed or rolled
/// back. A `Review` makes staged classes whole.
class LiveTree {
 public:
  /// `config` must outlast it, and be left to `write_back`.
  LiveTree(const Config& config, PortId port, std::vector<ClassSource> sources);

  [[nodiscard]] const std::string& port_name() const { return port_name_; }
  [[nodiscard]] const sched::ClassTree& tree() const { return tree_; }
  [[nodiscard]] bool has_fitted() const { return fitted_ != 0; }
  [[nodiscard]] bool is_fitted(ClassId id) const { return classes_[id].fitted; }

  /// Also notes in `kept` what becomes of each class. Throws an `InputError` if the change names a
  /// class that is not there, or breaks the tree.
  void stage(const ClassChange& change, const ConfigFile& file, KeptChanges& kept);
  void stage_rate(Rate rate) { tree_.set_rate(rate); }
  void commit();
  void roll_back();
  void recycle_ids() { tree_.recycle(); }

  /// What a reviewed change comes to, as `compare` would list it.
  [[nodiscard]] std::vector<Change> list_changes(const Config& config) const;
  /// Brings the port's part of `config` up to date. Returns, by the `ClassId` that each class has
  /// there, the one that it has here.
  std::vector<ClassId> write_back(Config& config);

 private:
  friend class Review;
  friend class RuleReview;
  class Describer;

  [[nodiscard]] ClassId find(std::string_view name) const;
  [[nodiscard]] ClassId find_or_refuse(const std::string& name, const ClassChange& change) const;
  void set_id(const std::string& name, ClassId id);
  void stage_set(const ClassChange& change, const ConfigFile& file, KeptChanges& kept);
  void stage_delete(ClassId root, const ConfigFile& file, KeptChanges& kept);
  void check_place(ClassId id, ClassId parent, const ClassChange& change) const;
  /// What the class gives to its parent's sums.
  static LiveClass::Sums part_of(const LiveClass& entry);
  static void add(LiveClass::Sums& sums, const LiveClass::Sums& part, int sign);
  /// Moves the index on to the staged rules, or back.
  void index_rules(bool staged);

  PortId port_;
  std::string port_name_;
  /// Whether its scheduler may take a change without being built anew.
  bool editable_;
  sched::ClassTree tree_;
  sched::Undoable<LiveClass> classes_;
  std::unordered_map<std::string, ClassId> ids_;
  std::vector<std::pair<std::string, ClassId>> ids_before_;
  ClassId default_leaf_;
  /// Of the curves as they are written.
  CurveSum curves_;
  std::optional<CurveSum> curves_before_;
  RuleIndex index_;
  bool index_is_staged_ = false;
  /// How many classes are `fitted`.
  std::size_t fitted_ = 0;
  /// What the first classes point into, once the configuration has been written over.
  std::vector<sched::ClassSpec> first_classes_;
  std::vector<net::Rule> first_rules_;
};

}  // namespace fairway::config
