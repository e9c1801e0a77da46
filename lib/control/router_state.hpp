#pragma once

#include <mutex>
#include <optional>
#include <shared_mutex>

#include "control/report.hpp"

namespace fairway::control {

/// Gives any thread the configuration that is in force, with the counters that go with it.
class RouterState {
 public:
  explicit RouterState(const RouterView& subject) : subject_(subject) {}

  /// Returns what `reader` makes of the `RouterView`, of which it may keep nothing. A reload waits
  /// for its readers, so one must not wait for a client, nor call this again.
  template <typename Reader>
  auto read(const Reader& reader) const {
    std::unique_lock turn(turnstile_);
    const std::shared_lock lock(lock_);
    turn.unlock();
    return reader(*subject_);
  }

  /// Runs `writer` while nobody reads. It gets the `RouterView`, and returns the next.
  template <typename Writer>
  void change(const Writer& writer) {
    const std::scoped_lock turn(turnstile_);
    const std::scoped_lock lock(lock_);
    subject_.emplace(writer(*subject_));
  }

 private:
  /// Or readers that overlap would keep a reload out for good.
  mutable std::mutex turnstile_;
  mutable std::shared_mutex lock_;
  std::optional<RouterView> subject_;
};

}  // namespace fairway::control
