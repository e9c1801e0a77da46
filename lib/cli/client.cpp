#include "cli/client.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <nlohmann/json.hpp>

#include "control/protocol.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::cli {

Client::Client(const std::string& socket_path, Time patience)
    : path_(printable(socket_path)), socket_(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const sockaddr_un address = dataplane::unix_address(socket_path);
  const timeval timeout{patience / std::chrono::seconds(1), 0};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    setsockopt(socket(), SOL_SOCKET, option, &timeout, sizeof timeout);
  }
  if (connect(socket(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw std::runtime_error(
        errno == EACCES
            ? fmt::format("you lack permission to use the control socket {}. Run as root (sudo), "
                          "or join the socket's group.",
                          path_)
            : fmt::format("no router is running at {} ({}). Start one with `fairway run FILE`, or "
                          "name its socket with --socket.",
                          path_, dataplane::error_text(errno)));
  }
}

Json Client::ask(const char* command, Json fields) {
  fields["version"] = control::kProtocolVersion;
  fields["command"] = command;
  const std::string request = fields.dump(-1, ' ', false, Json::error_handler_t::replace);
  Json reply = Json::parse(exchange(request), nullptr, false);
  if (reply.contains("error") && reply["error"].is_object()) {
    const std::string code = reply["error"].value("code", "");
    const std::string message = printable(reply["error"].value("message", ""));
    if (code == "bad_configuration") {
      // It has several lines, each made printable by the router.
      throw InputError(reply["error"].value("message", ""));
    }
    if (code == "not_found") {
      throw InputError(message);
    }
    throw control::Refusal(code, "the router refused: " + message);
  }
  if (!reply.contains("result")) {
    throw std::runtime_error(
        fmt::format("{} is not a router's control socket. Name one with --socket.", path_));
  }
  return std::move(reply["result"]);
}

std::string Client::exchange(const std::string& request) {
  send(socket(), (request + '\n').data(), request.size() + 1, MSG_NOSIGNAL);
  std::array<char, 16384> chunk{};
  std::size_t end = input_.find('\n');
  while (end == std::string::npos) {
    const ssize_t size = recv(socket(), chunk.data(), chunk.size(), 0);
    if (size < 0 && errno == EINTR) {
      continue;
    }
    if (size <= 0) {
      throw std::runtime_error(
          fmt::format("the router at {} did not answer. See its log: it may have stopped.", path_));
    }
    input_.append(chunk.data(), size);
    end = input_.find('\n', input_.size() - size);
  }
  std::string line = input_.substr(0, end);
  input_.erase(0, end + 1);
  return line;
}

}  // namespace fairway::cli
