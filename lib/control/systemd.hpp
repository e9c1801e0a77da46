#pragma once

#include <cstdint>
#include <functional>
#include <thread>
#include <vector>

namespace fairway::control {

/// Tells systemd that the router is ready, and at the end that it is stopping. In between it feeds
/// the watchdog, if the unit has one. Without `NOTIFY_SOCKET` it does nothing.
class Supervision {
 public:
  /// Gives a number for each packet thread, which changes whenever that thread goes round.
  using Rounds = std::function<std::vector<std::uint64_t>()>;

  explicit Supervision(Rounds rounds);
  Supervision(const Supervision&) = delete;
  Supervision& operator=(const Supervision&) = delete;
  ~Supervision();

 private:
  /// A thread of its own, so that a long reload does not look like a hang.
  std::jthread watchdog_;
};

/// Tells systemd that a reload lasts as long as this lives, whatever its result.
class ReloadNotice {
 public:
  ReloadNotice();
  ReloadNotice(const ReloadNotice&) = delete;
  ReloadNotice& operator=(const ReloadNotice&) = delete;
  ~ReloadNotice();
};

}  // namespace fairway::control
