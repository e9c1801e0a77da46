#pragma once

#include <string>

#include "control/report.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::cli {

using control::Json;

/// A connection to a router's control socket.
class Client {
 public:
  /// Throws, with the remedy, if no router is there. `patience` is for each reply.
  explicit Client(const std::string& socket_path, Time patience = std::chrono::seconds(30));

  /// Returns the reply's result. Throws a `Refusal` if it has an error in its place, except that a
  /// name which the router does not know is an `InputError`.
  Json ask(const char* command, Json fields);
  /// Sends one line and returns the one that comes back, both without their line breaks.
  std::string exchange(const std::string& request);

  /// For what follows a reply that is not the last word: the socket, and what has come already.
  [[nodiscard]] int socket() const { return socket_.get(); }
  std::string take_rest() { return std::exchange(input_, {}); }

 private:
  /// Fit for a message.
  std::string path_;
  dataplane::FileDescriptor socket_;
  std::string input_;
};

}  // namespace fairway::cli
