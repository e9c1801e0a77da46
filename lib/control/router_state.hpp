#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>
#include <shared_mutex>

#include "control/report.hpp"

namespace fairway::control {

/// Gives any thread the configuration that is in force, with the counters that go with it.
class RouterState {
 public:
  /// `catch_up` brings the configuration up to date. It runs while nobody reads, and only when
  /// somebody wants to, since it costs as much as the whole tree.
  explicit RouterState(const RouterView& subject, std::function<void()> catch_up = {})
      : catch_up_(std::move(catch_up)), subject_(subject) {}

  /// Returns what `reader` makes of the `RouterView`, of which it may keep nothing. A reload waits
  /// for its readers, so one must not wait for a client, nor call this again.
  template <typename Reader>
  auto read(const Reader& reader) const {
    std::unique_lock turn(turnstile_);
    if (outdated_.exchange(false)) {
      const std::scoped_lock alone(lock_);
      catch_up_();
      ++subject_->generation;
    }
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

  /// The router has changed, and the configuration does not show it yet. Until it does, readers see
  /// the classes as they were.
  void note_outdated() { outdated_ = true; }

  /// Runs `work` while nobody reads, or not at all if it would have to wait for that.
  template <typename Work>
  void unless_read(const Work& work) {
    if (std::try_lock(turnstile_, lock_) == -1) {
      const std::scoped_lock both(std::adopt_lock, turnstile_, lock_);
      work();
    }
  }

 private:
  std::function<void()> catch_up_;
  mutable std::atomic<bool> outdated_ = false;
  /// Or readers that overlap would keep a reload out for good.
  mutable std::mutex turnstile_;
  mutable std::shared_mutex lock_;
  mutable std::optional<RouterView> subject_;
};

}  // namespace fairway::control
