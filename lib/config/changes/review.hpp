#pragma once

#include "config/changes/live_tree.hpp"
#include "config/egress/draft.hpp"

namespace fairway::config {

/// Reads and admits what is staged in a `LiveTree`, by the file's own steps, but for the changed
/// classes and their ancestors only. Throws an `InputError` for a class whose own keys are wrong,
/// and `NeedsWhole` for anything else that is not plainly in order.
class Review {
 public:
  struct Context {
    const ConfigFile& file;
    const KeptChanges& kept;
    /// By `PortId`.
    Words port_names;
    Usage& usage;
    Diagnostics& diagnostics;
  };

  Review(LiveTree& live, const Context& context);

  /// `overridden` says that `fairway rate` has set the link's rate.
  net::ClassifierEdit classes(bool overridden);
  void rate();

 private:
  void renumber();
  void read_stale();
  void read(ClassId id);
  void read_keys(ClassId id, sched::ClassSpec& spec, ClassSource& source);
  [[nodiscard]] std::span<const net::Rule> scope_of(ClassId id) const;
  /// Returns whether all fits a link of this rate.
  bool add_up(Rate link);
  void put_in_force(ClassId id, sched::ClassTree::Spec spec);
  void convert_limits(ClassId parent, sched::RateRange range);
  void fit();
  void warn();

  LiveTree& live_;
  sched::ClassTree& tree_;
  sched::Undoable<LiveClass>& classes_;
  Context context_;
  Field egress_;
  EgressContext egress_context_;
  /// It holds no classes, unless they are being fitted.
  Draft draft_;
  bool only_rate_ = false;
  /// Of the classes that have been read, unless `only_rate_`.
  std::map<ClassId, ClassSource> sources_;
};

}  // namespace fairway::config
