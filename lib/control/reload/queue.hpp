#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "control/reload/reloader.hpp"
#include "control/request.hpp"
#include "control/socket_server.hpp"

namespace fairway::control {

/// Takes the requests that change the router, and carries them out in turn on a thread of its own.
class ReloadQueue {
 public:
  static constexpr std::size_t kMostWaiting = 16;

  explicit ReloadQueue(Reloader& reloader);

  /// The control socket's commands. Each throws a `Refusal`, or defers its reply.
  void reload(const Request& request, Connection& connection);
  void rate(const Request& request, Connection& connection);
  /// For SIGHUP. One that comes while another has not begun is the same as that.
  void reload_by_signal();

 private:
  struct Job {
    /// For the log. Empty for a dry run.
    std::string title;
    std::function<Reloader::Outcome()> work;
    /// Null for a signal.
    Connection::Responder respond = {};
  };

  void submit(Job job, Connection& connection);
  void run(const std::stop_token& stop);

  Reloader& reloader_;
  std::mutex lock_;
  std::condition_variable_any news_;
  std::deque<Job> jobs_;
  std::jthread thread_;
};

}  // namespace fairway::control
