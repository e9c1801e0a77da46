#include <algorithm>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;

/// A default route by the static neighbours on ports 0 and 2, and by 10.1.0.9, which is asked.
class Failover : public Rig {
 protected:
  static constexpr int kFlows = 600;

  Failover() {
    spec.routes = {
        {prefix("0.0.0.0/0"), {{0, ip("10.0.0.2")}, {1, ip("10.1.0.9")}, {2, ip("10.2.0.2")}}}};
  }

  void answer() { receive(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1")); }

  /// By flow: the port that it left by, or -1.
  std::vector<int> ways() {
    std::vector<int> ports;
    for (int flow = 0; flow < kFlows; ++flow) {
      const std::vector<Out> out = receive(0, packet({"10.0.0.2", "192.0.2.1"}, udp(flow, 2)));
      ports.push_back(out.size() == 1 && !out[0].control ? out[0].port : -1);
    }
    return ports;
  }

  static void expect_only_port_1_moved(const std::vector<int>& before,
                                       const std::vector<int>& after) {
    std::array<int, 3> moved_to{};
    for (int flow = 0; flow < kFlows; ++flow) {
      ASSERT_TRUE(before[flow] == 1 ? after[flow] == 0 || after[flow] == 2
                                    : after[flow] == before[flow]);
      moved_to.at(after[flow]) += before[flow] == 1 ? 1 : 0;
    }
    // About 100 each, and 45 is six standard deviations below.
    EXPECT_GT(std::min(moved_to[0], moved_to[2]), 45);
  }
};

TEST_F(Failover, FlowsLeaveASilentGatewayAndComeBackWhenItAnswers) {
  answer();
  const std::vector<int> usual = ways();
  for (int step = 0; step < 10; ++step) {
    wait(500ms);
    ways();
  }
  expect_only_port_1_moved(usual, ways());
  EXPECT_GE(std::ranges::count(wait(10s), arp(1, mac(0xa1), "10.1.0.1", "10.1.0.9"), &Out::bytes),
            9);
  expect_only_port_1_moved(usual, ways());
  answer();
  EXPECT_EQ(ways(), usual);
}

TEST_F(Failover, FlowsLeaveALinkThatIsDownAtOnce) {
  answer();
  const std::vector<int> usual = ways();
  const auto set_links = [&](std::initializer_list<PortId> ports, bool up) {
    for (const PortId port : ports) {
      router().set_link(port, up, now());
    }
    wait(0s);
  };
  set_links({1}, false);
  expect_only_port_1_moved(usual, ways());
  set_links({0, 2}, false);
  EXPECT_EQ(ways(), usual) << "with none alive, each keeps its own";
  set_links({0, 1, 2}, true);
  EXPECT_EQ(ways(), usual);
}

}  // namespace
}  // namespace fairway::net::testing
