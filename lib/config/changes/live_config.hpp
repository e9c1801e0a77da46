#pragma once

#include <memory>
#include <span>

#include "config/changes/live_tree.hpp"
#include "config/load.hpp"

namespace fairway::config {

/// The configuration of a running router: a file, with the changes of `fairway class` and the rates
/// of `fairway rate` laid over it.
///
/// A change is staged, and then committed or rolled back. If it can be reviewed by the classes
/// around it, this becomes the changed configuration. If not, `read_whole` gives another.
class LiveConfig {
 public:
  /// What is staged on one port, for its scheduler and its classifier.
  struct PortEdit {
    PortId port;
    const sched::ClassTree& tree;
    net::ClassifierEdit classifier;
  };
  struct Reviewed {
    std::vector<PortEdit> ports;
    std::vector<std::string> warnings;
  };

  /// Throws an `InputError` that lists all that is wrong. With any changes, the file must be known
  /// to load without them.
  LiveConfig(std::shared_ptr<const ConfigFile> file, KeptChanges kept, LinkRates rates = {});
  LiveConfig(const LiveConfig&) = delete;
  LiveConfig& operator=(const LiveConfig&) = delete;

  [[nodiscard]] const std::shared_ptr<const ConfigFile>& file() const { return file_; }
  [[nodiscard]] const KeptChanges& kept() const { return kept_; }
  [[nodiscard]] const LinkRates& rates() const { return rates_; }
  /// As it was read, or at the last `write_back`.
  [[nodiscard]] const Config& config() const { return loaded_.config; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return loaded_.warnings; }
  /// A file that holds all that has been committed.
  [[nodiscard]] std::string text() const;

  /// One of the two, once. Each may throw an `InputError`, as may the two after them.
  void stage(std::span<const ClassChange> changes);
  void stage_rate(const std::string& port, Rate rate);
  std::optional<Reviewed> review();
  [[nodiscard]] std::unique_ptr<LiveConfig> read_whole() const;

  /// These two are for a change that has been reviewed.
  [[nodiscard]] std::vector<Change> list_changes() const;
  void commit();
  void roll_back();

  /// Lets new classes have the ids of those that were removed.
  void recycle_ids();
  /// Brings `config` up to date. For each port that had changed, it gives what `LiveTree` does.
  std::map<PortId, std::vector<ClassId>> write_back();

 private:
  LiveTree& stage_on(const std::string& port, const std::string& origin);

  std::shared_ptr<const ConfigFile> file_;
  KeptChanges kept_;
  LinkRates rates_;
  Loaded loaded_;
  std::map<PortId, LiveTree> trees_;
  /// Each is a set of ports.
  std::set<PortId> staged_;
  std::set<PortId> unwritten_;
  std::optional<LinkRates> rates_before_;
  Usage usage_before_;
};

}  // namespace fairway::config
