#include "control/socket_server.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <future>
#include <vector>

#include "control/protocol.hpp"
#include "core/text.hpp"

namespace fairway::control {
namespace {

using dataplane::FileDescriptor;
using Bell = std::shared_ptr<const FileDescriptor>;

/// One connection. It is read only when its last reply has left, so its buffers stay bounded.
class Client {
 public:
  Client(FileDescriptor socket, Bell bell) : socket_(std::move(socket)), bell_(std::move(bell)) {}

  [[nodiscard]] pollfd interest() const {
    const bool writing = !reply_.empty() || has_request();
    return {waiting() ? -1 : socket_.get(), static_cast<short>(writing ? POLLOUT : POLLIN), 0};
  }
  [[nodiscard]] bool finished() const {
    return ended_ && reply_.empty() && input_.empty() && !waiting();
  }
  /// The least of these goes first when there are too many.
  [[nodiscard]] auto claim_to_stay() const { return std::pair(waiting(), last_active_); }

  /// Takes a deferred reply, if it has come.
  void collect() {
    if (waiting() && deferred_.wait_for(Time{}) == std::future_status::ready) {
      reply_ = guarded([this] { return deferred_.get(); });
    }
  }

  void step(const SocketServer::Handler& handler) {
    last_active_ = std::chrono::steady_clock::now();
    if (reply_.empty() && !has_request()) {
      read();
    }
    if (reply_.empty()) {
      take_request(handler);
    }
    if (!reply_.empty()) {
      write();
    }
    if (connection_.take_over && reply_.empty() && !waiting()) {
      end_now();
      std::exchange(connection_.take_over, nullptr)(std::move(socket_));
    }
  }

 private:
  template <typename Make>
  static std::string guarded(const Make& reply) {
    try {
      return reply() + '\n';
    } catch (const std::exception& error) {
      return refusal("failed", error.what()) + '\n';
    }
  }

  Connection::Responder defer() {
    const auto promise = std::make_shared<std::promise<std::string>>();
    deferred_ = promise->get_future();
    return [promise, bell = bell_](std::string reply) {
      promise->set_value(std::move(reply));
      eventfd_write(bell->get(), 1);
    };
  }

  [[nodiscard]] bool waiting() const { return deferred_.valid(); }
  [[nodiscard]] bool has_request() const { return line_end_ != std::string::npos; }

  void read() {
    std::array<char, 65536> chunk;
    const std::size_t searched = input_.size();
    const ssize_t size = recv(socket_.get(), chunk.data(), chunk.size(), 0);
    if (size > 0) {
      input_.append(chunk.data(), size);
    } else if (size == 0 || (errno != EAGAIN && errno != EINTR)) {
      ended_ = true;
      input_ += input_.empty() ? "" : "\n";
    }
    line_end_ = input_.find('\n', searched);
  }

  void take_request(const SocketServer::Handler& handler) {
    const std::size_t end = line_end_;
    if (std::min(end, input_.size()) > SocketServer::kMaxRequest) {
      reply_ = refusal("bad_request", fmt::format("a request may have at most {} bytes",
                                                  SocketServer::kMaxRequest)) +
               '\n';
      end_now();
    } else if (end != std::string::npos) {
      connection_.defer = [this] { return defer(); };
      reply_ =
          guarded([&] { return handler(std::string_view(input_).substr(0, end), connection_); });
      if (waiting()) {
        reply_.clear();
      }
      input_ = input_.substr(end + 1);
      line_end_ = input_.find('\n');
    }
  }

  void write() {
    const ssize_t size =
        send(socket_.get(), reply_.data() + written_, reply_.size() - written_, MSG_NOSIGNAL);
    const bool broken = size < 0 && errno != EAGAIN && errno != EINTR;
    written_ += std::max<ssize_t>(size, 0);
    if (broken) {
      end_now();
    }
    if (broken || written_ == reply_.size()) {
      std::string().swap(reply_);
      written_ = 0;
    }
  }

  void end_now() {
    ended_ = true;
    input_.clear();
    line_end_ = std::string::npos;
  }

  FileDescriptor socket_;
  Bell bell_;
  Connection connection_;
  std::future<std::string> deferred_;
  std::chrono::steady_clock::time_point last_active_ = std::chrono::steady_clock::now();
  std::string input_;
  /// Of the first request in `input_`.
  std::size_t line_end_ = std::string::npos;
  std::string reply_;
  std::size_t written_ = 0;
  bool ended_ = false;
};

void admit(std::vector<Client>& clients, Client client) {
  if (clients.size() == SocketServer::kMaxClients) {
    clients.erase(std::ranges::min_element(clients, {}, &Client::claim_to_stay));
  }
  clients.push_back(std::move(client));
}

}  // namespace

SocketServer::SocketServer(std::string path)
    : path_(std::move(path)),
      listener_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)),
      bell_(std::make_shared<FileDescriptor>(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))) {
  const auto failure = [this](int error) {
    return std::runtime_error(fmt::format(
        "cannot make the control socket {}: {}. {}", printable(path_), dataplane::error_text(error),
        error == EADDRINUSE ? "Remove that file, or set `control.socket` to another path."
                            : "Run as root (sudo), or set `control.socket` to a path that you may "
                              "write."));
  };
  const sockaddr_un address = dataplane::unix_address(path_);
  const std::filesystem::path folder = std::filesystem::absolute(path_).parent_path();
  if (std::error_code error; !std::filesystem::create_directories(folder, error) && error) {
    throw failure(error.value());
  }
  // Of two routers that start together, one finds the other listening. The wait is bounded,
  // because anyone can lock a folder such as /tmp.
  const FileDescriptor lock(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  for (int wait = 0; wait < 100 && lock && flock(lock.get(), LOCK_EX | LOCK_NB) != 0; ++wait) {
    usleep(2000);
  }
  if (dataplane::has_listener(path_)) {
    throw std::runtime_error(
        fmt::format("another router is running on the control socket {}. Stop it, or give this "
                    "one its own `control.socket`.",
                    printable(path_)));
  }
  // Nobody can connect before `listen`, so the mode is in force from the first client.
  if (!*bell_ ||
      bind(listener_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      chmod(path_.c_str(), 0660) != 0 || listen(listener_.get(), SOMAXCONN) != 0) {
    throw failure(errno);
  }
}

SocketServer::~SocketServer() {
  unlink(path_.c_str());
}

void SocketServer::serve(const std::stop_token& stop, const Handler& handler) {
  const std::stop_callback wake(stop, [this] { shutdown(listener_.get(), SHUT_RDWR); });
  std::vector<Client> clients;
  std::vector<pollfd> events;
  while (!stop.stop_requested()) {
    events.clear();
    eventfd_t rings = 0;
    eventfd_read(bell_->get(), &rings);
    for (Client& client : clients) {
      client.collect();
      events.push_back(client.interest());
    }
    events.push_back({bell_->get(), POLLIN, 0});
    events.push_back({listener_.get(), POLLIN, 0});
    poll(events.data(), events.size(), -1);
    for (std::size_t i = 0; i < clients.size(); ++i) {
      if (events[i].revents != 0) {
        clients[i].step(handler);
      }
    }
    std::erase_if(clients, [](const Client& client) { return client.finished(); });
    if (events.back().revents == 0) {
      continue;
    }
    FileDescriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (socket) {
      admit(clients, {std::move(socket), bell_});
    } else if (errno == EMFILE || errno == ENFILE) {
      usleep(100'000);
    }
  }
}

}  // namespace fairway::control
