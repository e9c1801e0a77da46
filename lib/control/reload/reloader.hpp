#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "config/changes/live_config.hpp"
#include "control/reload/state_file.hpp"
#include "control/router_state.hpp"
#include "dataplane/data_plane.hpp"

namespace fairway::control {

/// What a router starts from: its file, and the changes that were kept from its last run.
struct Source {
  /// `state_folder` is for a file that names none. Throws an `InputError` that lists all that is
  /// wrong.
  Source(const std::string& path, const std::optional<std::string>& state_folder);

  std::unique_ptr<config::LiveConfig> live;
  std::optional<StateFile> state;
  std::vector<std::string> warnings;
};

/// Changes a running router. Each call applies all or, if it throws, nothing; an `InputError` means
/// that the request is at fault. One thread at a time.
class Reloader {
 public:
  struct Outcome {
    std::string file;
    bool applied = false;
    std::vector<config::Change> changes;
    std::vector<std::string> warnings;
  };
  struct Manner {
    bool dry_run = false;
    /// Whether the outcome lists the changes, which for a whole tree takes longer than making them.
    bool listed = true;
  };

  /// `source` is what `plane` was built from.
  Reloader(Source source, dataplane::DataPlane& plane);

  /// Without a `file`, the one that the router was started with.
  Outcome reload(const std::optional<std::string>& file, bool dry_run);
  /// Holds until the next reload.
  Outcome set_rate(const std::string& port, Rate rate, Manner manner);
  Outcome change_classes(std::span<const config::ClassChange> changes, Manner manner);
  Outcome reset_classes(Manner manner);
  /// The configuration in force, as a file.
  std::string config_text();

  /// For any thread.
  [[nodiscard]] const RouterState& running() const { return running_; }

 private:
  Outcome change(const std::function<void()>& stage, Manner manner);
  std::optional<Outcome> edit(Manner manner);
  /// `counts` as a reload, in the record.
  Outcome change_to(std::unique_ptr<config::LiveConfig> next, Manner manner, bool counts);
  void settle();
  void write_back();
  void record_failure();

  std::unique_ptr<config::LiveConfig> live_;
  std::optional<StateFile> state_;
  std::string first_path_;
  /// The warnings at the file's own rates. A change does not repeat those about its lines.
  std::vector<std::string> told_;
  dataplane::DataPlane& plane_;
  /// Held while a change is staged in `live_`, and while a reader has it written back.
  std::mutex staging_;
  RouterState running_;
};

}  // namespace fairway::control
