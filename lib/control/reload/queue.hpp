#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "control/reload/log.hpp"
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
  void change_classes(const Request& request, Connection& connection);
  void show_config(Connection& connection);
  /// For SIGHUP. One that comes while another has not begun is the same as that.
  void reload_by_signal();

 private:
  struct Job {
    /// Returns the reply.
    std::function<std::string()> work;
    /// Null for a signal.
    Connection::Responder respond = {};
  };

  /// `title` is for the log, and empty for a dry run. `limit` is null if each one is logged.
  static Job job_of(std::string title, LimitedLog* limit, bool listed,
                    std::function<Reloader::Outcome()> work);
  void submit(Job job, Connection& connection);
  void run(const std::stop_token& stop);

  Reloader& reloader_;
  LimitedLog rate_log_;
  LimitedLog class_log_;
  std::mutex lock_;
  std::condition_variable_any news_;
  std::deque<Job> jobs_;
  std::jthread thread_;
};

}  // namespace fairway::control
