#pragma once

#include <sys/un.h>

#include <ctime>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "core/units.hpp"

namespace fairway::dataplane {

inline constexpr std::size_t kCacheLine = 64;
inline constexpr std::uint64_t kMebibyte = 1 << 20;

/// Writes one line to standard error. Not for the packet's way.
void log(std::string_view line);

/// The text for an `errno`, or for its negative, which is what DPDK returns.
std::string error_text(int error);

timespec to_timespec(Time span);

/// Throws if the path is too long for a socket.
sockaddr_un unix_address(const std::string& path);

class FileDescriptor {
 public:
  explicit FileDescriptor(int number = -1) : number_(number) {}
  FileDescriptor(FileDescriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  FileDescriptor& operator=(FileDescriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~FileDescriptor();

  [[nodiscard]] int get() const noexcept { return number_; }
  explicit operator bool() const noexcept { return number_ >= 0; }

 private:
  int number_;
};

/// Whether a process has a Unix socket open at the path. A socket that a dead one left behind is
/// removed; any other file stays.
bool has_listener(const std::string& path);

}  // namespace fairway::dataplane
