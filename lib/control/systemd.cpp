#include "control/systemd.hpp"

#include <systemd/sd-daemon.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <utility>

#include "dataplane/runtime/system.hpp"

namespace fairway::control {
namespace {

using std::chrono::microseconds;

/// So that a thread that misses a look or two does not cost the router its life.
constexpr int kLooksPerTimeout = 4;

void notify(const std::string& state) {
  if (const int result = sd_notify(0, state.c_str()); result < 0) {
    dataplane::log("cannot write to NOTIFY_SOCKET: " + dataplane::error_text(result));
  }
}

void feed_watchdog(const std::stop_token& stop, const Supervision::Rounds& rounds,
                   microseconds interval) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any sleeper;
  std::vector<std::uint64_t> fed_at = rounds();
  bool stuck = false;
  while (!sleeper.wait_for(lock, stop, interval, [&] { return stop.stop_requested(); })) {
    std::vector<std::uint64_t> now = rounds();
    if (std::ranges::equal(now, fed_at, std::not_equal_to{})) {
      sd_notify(0, "WATCHDOG=1");
      fed_at = std::move(now);
      stuck = false;
    } else if (!std::exchange(stuck, true)) {
      dataplane::log("a packet thread has stopped going round, so the watchdog is not fed");
    }
  }
}

}  // namespace

Supervision::Supervision(Rounds rounds) {
  if (std::uint64_t timeout = 0; sd_watchdog_enabled(0, &timeout) > 0) {
    watchdog_ =
        std::jthread(feed_watchdog, std::move(rounds), microseconds(timeout) / kLooksPerTimeout);
  }
  notify("READY=1");
}

Supervision::~Supervision() {
  watchdog_ = {};
  notify("STOPPING=1");
}

// systemd 253 and later match the notice to their request by its time.
ReloadNotice::ReloadNotice() {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  notify("RELOADING=1\nMONOTONIC_USEC=" +
         std::to_string(std::chrono::floor<microseconds>(now).count()));
}

ReloadNotice::~ReloadNotice() {
  notify("READY=1");
}

}  // namespace fairway::control
