// The input is what one client writes to the control socket: a request a line.

#include <sys/socket.h>
#include <unistd.h>

#include <filesystem>
#include <nlohmann/json.hpp>
#include <sstream>
#include <thread>

#include "config/load.hpp"
#include "control/capture/service.hpp"
#include "control/explain.hpp"
#include "control/protocol.hpp"
#include "control/quiet_status.hpp"
#include "control/reload/requests.hpp"
#include "control/top/answer.hpp"
#include "fuzz/fuzz.hpp"

namespace fairway::control {
namespace {

using fuzz::require;

constexpr const char* kConfig = R"(
version: 1
ports:
  - {name: lan, device: net_null0, addresses: [10.0.1.1/24]}
  - name: wan
    device: net_null1
    addresses: [10.0.2.1/24]
    egress:
      rate: 100mbit
      default: rest
      classes:
        - name: site
          ceil: 80mbit
          classes: [{name: voice, rate: 1mbit, delay: 5ms}, {name: "caf\xe9\e", rate: 2mbit}]
        - {name: rest, share: 1mbit}
)";

/// Its counters move, so that `top` has rates to sort by.
class BusyStatus final : public QuietStatus {
 public:
  [[nodiscard]] sched::LeafCounters leaf(PortId /*port*/, ClassId leaf) const override {
    return {.sent_packets = leaf * seconds, .sent_bytes = leaf * seconds * 100};
  }

  std::atomic<std::uint64_t> seconds = 0;
};

void check(const std::string& reply) {
  const auto fields = nlohmann::json::parse(reply, nullptr, false);
  require(fields.is_object() && fields.at("version") == kProtocolVersion,
          "a reply is one line of JSON, with the version", reply);
  require(!fields.contains("error") || fields.at("error").at("code") != "failed",
          "no request ends in an exception that nobody expected", reply);
  require(fields.contains("result") != fields.contains("error") &&
              (fields.contains("result") || fields.at("error").at("code").is_string()),
          "a reply has a result, or an error with a code", reply);
}

/// A router's socket and commands. A change is read and answered later, but not carried out.
class Server {
 public:
  /// Returns all that comes back.
  std::string converse(std::string_view text) {
    status_.seconds = 0;
    const dataplane::FileDescriptor client(socket(AF_UNIX, SOCK_STREAM, 0));
    const sockaddr_un address = dataplane::unix_address(path_);
    require(
        connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
            send(client.get(), text.data(), text.size(), 0) == std::ssize(text),
        "the socket takes every client");
    shutdown(client.get(), SHUT_WR);
    std::string replies;
    std::array<char, 4096> chunk{};
    for (ssize_t size = 1; size > 0 || (size < 0 && errno == EINTR);) {
      size = recv(client.get(), chunk.data(), chunk.size(), 0);
      replies.append(chunk.data(), std::max<ssize_t>(size, 0));
    }
    return replies;
  }

 private:
  std::string handle(std::string_view line, Connection& connection) {
    const auto later = [&](bool sound) {
      require(sound, "a change that is accepted is within the limits", line);
      connection.defer()(success(Json::object()));
      return Json();
    };
    const Commands commands{
        {"reload",
         [&](const Request& request) {
           return later(
               std::filesystem::path(read_reload(request).file.value_or("/")).is_absolute());
         }},
        {"rate",
         [&](const Request& request) {
           const Rate rate = read_rate(request).rate;
           return later(rate >= kMinRate && rate <= kMaxRate);
         }},
        {"class",
         [&](const Request& request) {
           const auto changes =
               read_class(request).changes.value_or(std::vector<config::ClassChange>());
           return later(std::ranges::all_of(changes, [](const config::ClassChange& change) {
             return config::are_class_keys(nlohmann::json::parse(change.keys));
           }));
         }},
        {"explain", [&](const Request& request) { return answer_explain(subject_, request); }},
        {"capture",
         [&](const Request& request) {
           Connection unused;
           return captures_.start(subject_, request, unused);
         }},
        {"top", [&](const Request& request) {
           return top::answer(subject_, request, connection.state,
                              std::chrono::seconds(++status_.seconds));
         }}};
    return answer(subject_, line, commands);
  }

  config::Config config_ = config::load_text(kConfig, "f.yaml").config;
  BusyStatus status_;
  RouterView subject_{config_, status_};
  RouterState running_{subject_};
  CaptureService captures_{running_};
  std::string path_ =
      std::filesystem::temp_directory_path() / ("fairway-fuzz-" + std::to_string(getpid()));
  SocketServer socket_{path_};
  std::jthread thread_{[this](const std::stop_token& stop) {
    socket_.serve(stop, [this](std::string_view line, Connection& connection) {
      return handle(line, connection);
    });
  }};
};

void converse(std::string_view text) {
  static Server server;
  std::istringstream requests{std::string(text)};
  std::istringstream replies(server.converse(text));
  std::string reply;
  for (std::string request; std::getline(requests, request);) {
    require(std::getline(replies, reply) && !replies.eof(), "every line gets a reply", request);
    check(reply);
  }
  require(!std::getline(replies, reply), "no line gets two replies", reply);
}

}  // namespace
}  // namespace fairway::control

FAIRWAY_FUZZER(input) {
  fairway::control::converse(input.text());
}
