#pragma once

#include <functional>
#include <stop_token>
#include <string>
#include <string_view>

#include "dataplane/system.hpp"

namespace fairway::control {

/// A Unix socket that takes a request a line and gives a reply a line. No client holds up another.
class SocketServer {
 public:
  using Handler = std::function<std::string(std::string_view request)>;

  static constexpr std::size_t kMaxRequest = 64 * 1024;
  /// One more client takes the place of the one that has been silent longest.
  static constexpr std::size_t kMaxClients = 32;

  /// Claims the path, for its owner and group. Clients wait until `serve` runs.
  explicit SocketServer(std::string path);
  SocketServer(const SocketServer&) = delete;
  SocketServer& operator=(const SocketServer&) = delete;
  ~SocketServer();

  void serve(const std::stop_token& stop, const Handler& handler);

 private:
  std::string path_;
  dataplane::FileDescriptor listener_;
};

}  // namespace fairway::control
