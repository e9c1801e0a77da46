#include "cli/capture.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "cli/client.hpp"
#include "cli/option.hpp"
#include "control/capture/pcapng.hpp"
#include "control/capture/service.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::cli {
namespace {

volatile std::sig_atomic_t router_socket = -1;

Json capture_request(const CaptureOptions& options) {
  Json fields{{"port", options.port}};
  if (!options.class_name.empty()) {
    if (options.direction == "in") {
      throw InputError("a class only sends. Leave out --direction in, or --class.");
    }
    fields["class"] = options.class_name;
  }
  if (!options.direction.empty()) {
    fields["direction"] = options.direction;
  }
  if (!options.count.empty()) {
    fields["count"] = number_option("--count", options.count, 1, INT64_MAX);
  }
  if (!options.duration.empty()) {
    fields["duration_ns"] =
        time_option("--duration", options.duration, std::chrono::milliseconds(1),
                    control::CaptureService::kMaxDuration)
            .count();
  }
  if (!options.snap_length.empty()) {
    fields["snaplen"] = number_option("--snaplen", options.snap_length, 1, UINT16_MAX);
  }
  return fields;
}

/// The first signal asks the router to finish the stream. A second ends the process.
void finish_on_signal(int socket) {
  router_socket = socket;
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) {
    const int error = errno;
    send(router_socket, "\n", 1, MSG_NOSIGNAL | MSG_DONTWAIT);
    errno = error;
  };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
}

class Output {
 public:
  /// An empty path is standard output.
  explicit Output(const std::string& path)
      : name_(path.empty() ? "standard output" : printable(path)),
        file_(path.empty() ? dup(STDOUT_FILENO)
                           : open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600)) {
    if (!file_) {
      throw failure();
    }
  }

  [[nodiscard]] int get() const { return file_.get(); }

  /// Returns false if the pipe's reader has gone.
  [[nodiscard]] bool write(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t size = ::write(get(), bytes.data(), bytes.size());
      if (size < 0 && errno == EPIPE) {
        return false;
      }
      if (size < 0) {
        throw failure();
      }
      bytes.remove_prefix(size);
    }
    return true;
  }

 private:
  [[nodiscard]] std::runtime_error failure() const {
    return std::runtime_error(
        fmt::format("cannot write to {}: {}", name_, dataplane::error_text(errno)));
  }

  std::string name_;
  dataplane::FileDescriptor file_;
};

/// Waits for more of the stream. Returns false if the output's reader goes first.
bool receive(int socket, const Output& output, std::string& input) {
  std::array<pollfd, 2> events{{{socket, POLLIN, 0}, {output.get(), 0, 0}}};
  while (poll(events.data(), events.size(), -1) < 0 && errno == EINTR) {
  }
  if (events[1].revents != 0) {
    return false;
  }
  std::array<char, 65536> chunk;
  const ssize_t size = recv(socket, chunk.data(), chunk.size(), 0);
  if (size <= 0) {
    throw std::runtime_error(
        "the router ended the capture early. See its log: it may have stopped.");
  }
  input.append(chunk.data(), size);
  return true;
}

/// Writes whole blocks only, so that the file can be read however the stream ends.
std::optional<control::pcapng::Summary> copy_stream(Client& router, const Output& output) {
  std::string input = router.take_rest();
  do {
    std::optional<control::pcapng::Summary> summary;
    std::string_view rest = input;
    while (const std::size_t size = control::pcapng::whole_block(rest)) {
      summary = control::pcapng::read_summary(rest.substr(0, size));
      rest.remove_prefix(size);
    }
    const std::size_t whole = input.size() - rest.size();
    if (!output.write({input.data(), whole}) || summary) {
      return summary;
    }
    input.erase(0, whole);
  } while (receive(router.socket(), output, input));
  return std::nullopt;
}

}  // namespace

void capture(const CaptureOptions& options) {
  Json request = capture_request(options);
  const std::string path = options.file == "-" ? "" : options.file;
  if (path.empty() && isatty(STDOUT_FILENO) != 0) {
    throw InputError(
        "pcapng is not for a terminal. Name a file with --write, or add `| tshark -r -`.");
  }
  Client router(options.socket);
  router.ask("capture", std::move(request));
  // Only now, so that a refusal leaves an earlier file as it was.
  const Output output(path);
  finish_on_signal(router.socket());
  fmt::print(stderr, "capturing on {}{}\n", printable(options.port),
             options.class_name.empty() ? "" : ", class " + printable(options.class_name));
  if (const std::optional<control::pcapng::Summary> summary = copy_stream(router, output)) {
    fmt::print(stderr, "{} captured, {} missed: {}\n", summary->frames, summary->missed,
               printable(summary->reason));
  }
}

}  // namespace fairway::cli
