#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace fairway::demo {

/// Owns a file descriptor.
class Descriptor {
 public:
  /// Throws if `number` is negative, with `errno` and what was to be done.
  Descriptor(int number, const char* purpose);
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  ~Descriptor();

  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

using Arguments = std::vector<std::string>;

/// A program's path. Throws with the Debian package to install if it is missing.
std::string find_tool(const std::string& name, const std::string& package);

/// A child whose output is kept. It dies with this object, and with this process however that ends.
class Process {
 public:
  /// `arguments` starts with the program's path. `variables` are "NAME=value".
  Process(Arguments arguments, const Descriptor& network_namespace, const Arguments& variables);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t id() const { return pid_; }
  [[nodiscard]] bool running();
  /// Standard output and error so far.
  [[nodiscard]] std::string output() const;

  /// Waits, and returns whether its exit status was zero.
  bool succeeds();
  /// Waits, and returns the output. Throws unless it succeeds.
  std::string finish();
  /// Sends SIGTERM, and then as `finish`.
  void stop();
  /// Throws with the command, how it ended, and its output.
  [[noreturn]] void fail(const std::string& how) const;

 private:
  Arguments arguments_;
  Descriptor output_;
  pid_t pid_ = 0;
  std::optional<int> status_;
};

}  // namespace fairway::demo
