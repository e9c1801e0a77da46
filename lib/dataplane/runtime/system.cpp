#include "dataplane/runtime/system.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <system_error>

#include "core/text.hpp"

namespace fairway::dataplane {

void log(std::string_view line) {
  std::fputs(fmt::format("fairway: {}\n", printable(line)).c_str(), stderr);
}

std::string error_text(int error) {
  return std::generic_category().message(std::abs(error));
}

timespec to_timespec(Time span) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(span);
  return {seconds.count(), (span - seconds).count()};
}

sockaddr_un unix_address(const std::string& path) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  if (path.size() >= sizeof address.sun_path) {
    throw std::runtime_error(fmt::format("the socket's path {} is too long. Use at most {} bytes.",
                                         path, sizeof address.sun_path - 1));
  }
  path.copy(address.sun_path, path.size());
  return address;
}

FileDescriptor::~FileDescriptor() {
  if (number_ >= 0) {
    close(number_);
  }
}

bool has_listener(const std::string& path) {
  const sockaddr_un address = unix_address(path);
  // A probe of the wrong type gets its answer from the kernel and never reaches the listener.
  // DPDK's memif server aborts when a client leaves at once.
  const FileDescriptor probe(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 ||
      errno == EPROTOTYPE) {
    return true;
  }
  struct stat file {};
  if (errno == ECONNREFUSED && lstat(path.c_str(), &file) == 0 && S_ISSOCK(file.st_mode)) {
    unlink(path.c_str());
  }
  return false;
}

}  // namespace fairway::dataplane
