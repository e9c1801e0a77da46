#include <fmt/core.h>
#include <sys/socket.h>

#include "control/show.hpp"
#include "core/text.hpp"
#include "dataplane/system.hpp"

namespace fairway::control {

std::string ask(const std::string& socket_path, const std::string& request) {
  constexpr timeval kPatience{30, 0};
  const std::string path = printable(socket_path);
  const sockaddr_un address = dataplane::unix_address(socket_path);
  const dataplane::FileDescriptor router(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    setsockopt(router.get(), SOL_SOCKET, option, &kPatience, sizeof kPatience);
  }
  if (connect(router.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw std::runtime_error(
        errno == EACCES
            ? fmt::format("you lack permission to use the control socket {}. Run as root (sudo), "
                          "or join the socket's group.",
                          path)
            : fmt::format("no router is running at {} ({}). Start one with `fairway run FILE`, or "
                          "name its socket with --socket.",
                          path, dataplane::error_text(errno)));
  }
  const std::string line = request + '\n';
  send(router.get(), line.data(), line.size(), MSG_NOSIGNAL);
  std::string reply;
  std::array<char, 16384> chunk{};
  while (!reply.ends_with('\n')) {
    const ssize_t size = recv(router.get(), chunk.data(), chunk.size(), 0);
    if (size <= 0) {
      throw std::runtime_error(
          fmt::format("the router at {} did not answer. See its log: it may have stopped.", path));
    }
    reply.append(chunk.data(), size);
  }
  reply.pop_back();
  return reply;
}

}  // namespace fairway::control
