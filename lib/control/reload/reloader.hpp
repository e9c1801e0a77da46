#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "config/diff/diff.hpp"
#include "config/load.hpp"
#include "control/router_state.hpp"
#include "dataplane/data_plane.hpp"

namespace fairway::control {

/// A configuration, with the text that it came from.
struct Source {
  /// Throws an `InputError` that lists all that is wrong with it.
  Source(std::string file, std::string contents, config::LinkRates link_rates = {});

  std::string path;
  std::string text;
  config::LinkRates rates;
  config::Loaded loaded;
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

  /// `source` is what `plane` was built from.
  Reloader(std::unique_ptr<const Source> source, dataplane::DataPlane& plane);

  /// Without a `file`, the one that the router was started with.
  Outcome reload(const std::optional<std::string>& file, bool dry_run);
  /// Holds until the next reload.
  Outcome set_rate(const std::string& port, Rate rate, bool dry_run);

  /// For any thread.
  [[nodiscard]] const RouterState& running() const { return running_; }

 private:
  /// `counts` as a reload, in the record.
  Outcome change_to(std::unique_ptr<const Source> next, bool dry_run, bool counts);
  void record_failure();

  std::unique_ptr<const Source> source_;
  std::string first_path_;
  /// Of the file as it was written, which a change of rate does not repeat.
  std::vector<std::string> file_warnings_;
  dataplane::DataPlane& plane_;
  RouterState running_;
};

}  // namespace fairway::control
