#pragma once

#include <memory>
#include <span>
#include <vector>

#include "config/changes/live_config.hpp"
#include "dataplane/data_plane.hpp"

namespace fairway::dataplane {

/// Changes classes, rules and rates in the schedulers and classifiers that are running, where a
/// `Reload` would build new ones. One at a time, on the thread that reloads.
///
/// The schedulers first gain and change their classes, and then the classifiers switch. A class is
/// removed only when no packet for it is left in any ring.
class Edit {
 public:
  /// Null if a `Reload` is needed. Without `apply`, packets see no change, and the next change to
  /// these ports needs one too.
  static std::unique_ptr<Edit> prepare(DataPlane& plane,
                                       std::span<const config::LiveConfig::PortEdit> ports);

  /// Returns when every thread works by it. The trees must not have been committed yet.
  void apply();

 private:
  struct PortPart {
    const config::LiveConfig::PortEdit& staged;
    std::unique_ptr<sched::Edit> steps;

    [[nodiscard]] bool has_rules() const {
      return !staged.classifier.regions.empty() || !staged.classifier.dscps.empty();
    }
  };
  /// What one worker has done of a port's part.
  struct Progress {
    bool scheduled = false;
    std::size_t classes = 0;
  };

  explicit Edit(Components& components) : components_(components) {}

  bool add(const config::LiveConfig::PortEdit& staged);
  void run_on_workers();
  bool do_some(std::size_t worker, PortPart& part, Progress& progress, Time now) noexcept;
  void await_readers();
  void carry_counts(const PortPart& part);

  Components& components_;
  std::vector<PortPart> parts_;
};

}  // namespace fairway::dataplane
