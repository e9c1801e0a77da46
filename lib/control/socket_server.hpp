#pragma once

#include <any>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <string_view>

#include "dataplane/runtime/system.hpp"

namespace fairway::control {

/// What a handler may do with its client, beyond a reply at once.
struct Connection {
  /// Any thread may call it, once, also after the client or the server has gone.
  using Responder = std::function<void(std::string reply)>;

  /// The handler's own, from one request to the next.
  std::any state;
  /// If a handler sets it, it gets the socket once the reply has left, and the server forgets that.
  std::function<void(dataplane::FileDescriptor socket)> take_over;
  /// After this, what the handler returns is ignored, and the client waits for the responder.
  std::function<Responder()> defer;
};

/// A Unix socket that takes a request a line and gives a reply a line. No client holds up another.
class SocketServer {
 public:
  using Handler = std::function<std::string(std::string_view request, Connection& connection)>;

  /// Enough to add a hundred thousand classes at once.
  static constexpr std::size_t kMaxRequest = 32 << 20;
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
  /// An eventfd, by which a responder wakes the server.
  std::shared_ptr<const dataplane::FileDescriptor> bell_;
};

}  // namespace fairway::control
