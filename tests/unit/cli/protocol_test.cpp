#include "control/protocol.hpp"

#include <gmock/gmock.h>
#include <prometheus/text_serializer.h>

#include <nlohmann/json.hpp>

#include "cli/show.hpp"
#include "config/load.hpp"
#include "control/metrics.hpp"
#include "control/quiet_status.hpp"

namespace fairway::cli {
namespace {

using namespace control;

using testing::HasSubstr;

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
          rate: 60mbit
          ceil: 80mbit
          classes:
            - {name: floor, rate: 50mbit, classes: [{name: a, rate: 1mbit}, {name: b, rate: 2mbit}]}
            - {name: 'caf\é "c"', rate: 3mbit}
        - {name: rest, share: 1mbit}
)";

/// Leaf number N has sent 10^N packets of 100 bytes.
class FixedStatus final : public QuietStatus {
 public:
  [[nodiscard]] dataplane::PortStatus port(PortId port) const override {
    dataplane::PortStatus status;
    status.rx_packets = UINT64_MAX - port;
    status.drops[static_cast<std::size_t>(DropReason::queue_full)] = 7 * port;
    return status;
  }
  [[nodiscard]] sched::LeafCounters leaf(PortId /*port*/, ClassId leaf) const override {
    const auto packets = static_cast<std::uint64_t>(leaf < 2 ? 0 : std::pow(10, leaf));
    return {.sent_packets = packets, .sent_bytes = 100 * packets};
  }
  [[nodiscard]] std::vector<net::RouteRow> routes(const net::RouteQuery& /*query*/) const override {
    return {
        {{net::Prefix::parse("::/0").value(), {{0, net::IpAddress::parse("fe80::1")}, {1, {}}}}}};
  }
  [[nodiscard]] std::vector<net::NeighborRow> neighbors() const override {
    return {{1, net::IpAddress::parse("10.0.2.2").value(), {}, "incomplete"}};
  }
  [[nodiscard]] std::vector<dataplane::CoreStatus> cores() const override {
    return {{3, {Time(10), Time(20), Time(30), Time(40)}}};
  }
};

class Protocol : public testing::Test {
 protected:
  Json result(const std::string& topic) {
    const Json reply = Json::parse(
        answer(subject_, R"({"version": 1, "command": "show", "topic": ")" + topic + "\"}"));
    EXPECT_EQ(reply.at("version"), 1);
    return reply.at("result");
  }
  std::string error_code(const std::string& request) {
    return Json::parse(answer(subject_, request)).at("error").at("code");
  }

  config::Config config_ = config::load_text(kConfig, "test.yaml").config;
  FixedStatus status_;
  RouterView subject_{config_, status_};
};

TEST_F(Protocol, CoresGiveEachStagesTime) {
  EXPECT_EQ(result("cores").dump(), R"({"cores":[{"core":0,"cpu":3,"receive_ns":10,)"
                                    R"("forward_ns":20,"schedule_ns":30,"send_ns":40}]})");
}

TEST_F(Protocol, InnerClassesSumTheirLeaves) {
  const Json classes = result("classes").at("classes");
  std::vector<std::uint64_t> sent;
  for (const Json& row : classes) {
    sent.push_back(row.at("sent_packets"));
  }
  EXPECT_THAT(sent, testing::ElementsAre(11'100, 1'100, 100, 1'000, 10'000, 100'000));
  EXPECT_EQ(classes[0].at("ceil_bps"), 80'000'000);
  EXPECT_TRUE(classes[0].at("parent").is_null());
  EXPECT_EQ(classes[2].at("parent"), "floor");
}

TEST_F(Protocol, CountersKeepEveryDigit) {
  EXPECT_THAT(result("ports").dump(), HasSubstr(R"("rx_packets":18446744073709551615)"));
}

TEST_F(Protocol, OnlyDropsThatHappenedAreListed) {
  const Json drops = result("drops").at("drops");
  ASSERT_EQ(drops.size(), 1);
  EXPECT_THAT(drops.dump(), HasSubstr(R"("port":"wan","reason":"queue_full","packets":7)"));
}

TEST_F(Protocol, BadRequestsAreRefusedWithACode) {
  EXPECT_EQ(error_code(""), "bad_request");
  EXPECT_EQ(error_code("\xff{"), "bad_request");
  EXPECT_EQ(error_code(R"({"command": "show", "topic": "ports"})"), "unsupported_version");
  EXPECT_EQ(error_code(R"({"version": 2, "command": "show"})"), "unsupported_version");
  EXPECT_EQ(error_code(R"({"version": 1, "command": 5})"), "unknown_command");
  EXPECT_EQ(error_code(R"({"version": 1, "command": "show", "topic": "x"})"), "bad_request");
  const std::string deep = std::string(30'000, '[') + std::string(30'000, ']');
  EXPECT_EQ(error_code(R"({"version": )" + deep + R"(, "a": 1, "b": 2})"), "unsupported_version");
}

TEST_F(Protocol, TablesShowTheTreeAndWhatIsUnknown) {
  const auto table = [this](const char* topic) { return table_of(result(topic), topic); };
  EXPECT_THAT(table("classes"), testing::ContainsRegex("wan   site +60 Mbit/s +80 Mbit/s +11100 "));
  EXPECT_THAT(table("classes"), HasSubstr("wan       a "));
  EXPECT_THAT(table("routes"), HasSubstr("fe80::1 on lan, wan"));
  EXPECT_THAT(table("neighbors"), testing::ContainsRegex("10.0.2.2 +- +incomplete"));
}

TEST_F(Protocol, MetricsHaveTheirNamesAndEscapeLabels) {
  const RouterState running(subject_);
  const std::string text = prometheus::TextSerializer().Serialize(Collector(running).Collect());
  EXPECT_THAT(text, HasSubstr("# TYPE fairway_class_sent_bytes_total counter\n"));
  EXPECT_THAT(text, HasSubstr("# TYPE fairway_class_backlog_bytes gauge\n"));
  EXPECT_THAT(text, HasSubstr(R"(_sent_bytes_total{port="wan",class="caf\\é \"c\""} 1000000)"));
  EXPECT_THAT(text,
              HasSubstr(R"(fairway_dropped_packets_total{port="wan",reason="queue_full"} 7)"));
}

}  // namespace
}  // namespace fairway::cli
