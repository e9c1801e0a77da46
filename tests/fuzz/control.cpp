// The input is what one client writes to the control socket: a request a line.

#include <nlohmann/json.hpp>
#include <sstream>

#include "config/load.hpp"
#include "control/capture/service.hpp"
#include "control/protocol.hpp"
#include "control/quiet_status.hpp"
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

  std::uint64_t seconds = 0;
};

void check(const std::string& reply) {
  const auto fields = nlohmann::json::parse(reply, nullptr, false);
  require(reply.find('\n') == std::string::npos && fields.is_object() &&
              fields.at("version") == kProtocolVersion,
          "a reply is one line of JSON, with the version", reply);
  require(fields.contains("result") != fields.contains("error") &&
              (fields.contains("result") || fields.at("error").at("code").is_string()),
          "a reply has a result, or an error with a code", reply);
}

void converse(std::string_view text) {
  static const config::Config config = config::load_text(kConfig, "f.yaml").config;
  BusyStatus status;
  const Subject subject{config, status};
  const Running running(subject);
  CaptureService captures(running);
  Connection connection;
  const Commands commands{
      {"capture",
       [&](const Request& request) { return captures.start(subject, request, connection); }},
      {"top", [&](const Request& request) {
         return top::answer(subject, request, connection.state,
                            std::chrono::seconds(++status.seconds));
       }}};
  std::istringstream lines{std::string(text)};
  for (std::string line; std::getline(lines, line);) {
    check(answer(subject, line, commands));
  }
}

}  // namespace
}  // namespace fairway::control

FAIRWAY_FUZZER(input) {
  fairway::control::converse(input.text());
}
