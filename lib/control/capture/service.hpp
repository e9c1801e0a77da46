#pragma once

#include <list>

#include "control/request.hpp"
#include "control/router_state.hpp"
#include "control/socket_server.hpp"

namespace fairway::control {

/// The router's end of `fairway capture`: a thread for each, which streams pcapng to its client.
/// It must go before the data plane stops.
class CaptureService {
 public:
  static constexpr std::size_t kMaxCaptures = 4;
  static constexpr Time kMaxDuration = std::chrono::hours(24 * 365);

  explicit CaptureService(const RouterState& running);
  ~CaptureService();

  /// For the control socket's thread. The stream follows the reply.
  Json start(const RouterView& subject, const Request& request, Connection& connection);

 private:
  struct Job;

  const RouterState& running_;
  std::list<Job> jobs_;
};

}  // namespace fairway::control
