#include <fmt/core.h>
#include <netdb.h>
#include <prometheus/exposer.h>

#include <future>

#include "control/metrics.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::control {
namespace {

/// Binds or connects a new socket to "ADDRESS:PORT", and returns the error, or 0.
int try_address(const std::string& listen, int (*action)(int, const sockaddr*, socklen_t)) {
  const std::size_t colon = listen.rfind(':');
  std::string host = listen.substr(0, colon);
  std::erase_if(host, [](char letter) { return letter == '[' || letter == ']'; });
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  addrinfo* address = nullptr;
  if (getaddrinfo(host.c_str(), listen.substr(colon + 1).c_str(), &hints, &address) != 0) {
    return EADDRNOTAVAIL;
  }
  const dataplane::FileDescriptor probe(
      socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const int on = 1;
  setsockopt(probe.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  const int error = action(probe.get(), address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
  freeaddrinfo(address);
  return error;
}

}  // namespace

// prometheus-cpp does not say why it cannot listen, so the address is tried here first.
void MetricsServer::check_address(const std::string& listen) {
  const int error = try_address(listen, bind);
  if (error != 0) {
    throw std::runtime_error(fmt::format(
        "cannot serve metrics on {}: {}. {}, or set `metrics.listen` to another address or to off.",
        listen, dataplane::error_text(error),
        error == EADDRINUSE ? "Stop what listens there"
        : error == EACCES   ? "Run as root (sudo)"
                            : "Bring that address up (for loopback, `ip link set lo up`)"));
  }
}

MetricsServer::MetricsServer(const std::string& listen, const RouterState& running)
    : listen_(listen),
      collector_(std::make_shared<Collector>(running)),
      exposer_(std::make_unique<prometheus::Exposer>(std::vector<std::string>{
          "listening_ports", listen, "num_threads", "4", "request_timeout_ms", "5000"})) {
  exposer_->RegisterCollectable(collector_);
}

// The HTTP server sees that it should stop only when a connection comes, or after two seconds.
MetricsServer::~MetricsServer() {
  const std::future<void> stopped = std::async(std::launch::async, [this] { exposer_.reset(); });
  while (stopped.wait_for(std::chrono::milliseconds(10)) == std::future_status::timeout) {
    try_address(listen_, connect);
  }
}

}  // namespace fairway::control
