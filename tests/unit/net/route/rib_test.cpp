#include "net/route/rib.hpp"

#include <map>
#include <random>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;
using enum Rib::Placement;

/// Port N's host interface has the index 10 + N.
class Learnt : public Rig {
 protected:
  Learnt() {
    spec.kernel_table = 254;
    for (InterfaceSpec& port : spec.interfaces) {
      port.host_interface = "tap";
    }
  }

  /// The static neighbour on that port.
  static KernelHop by(PortId port, std::uint16_t weight = 1) {
    return {10 + port, ip("2001:db8:" + std::to_string(port) + "::2"), LinkId{port, 0}, weight};
  }
  static KernelRoute route(std::string_view to, std::vector<KernelHop> hops,
                           std::uint32_t metric = 0) {
    return {prefix(to), {std::move(hops)}, metric};
  }

  /// The port by which a packet leaves, or -1 if it is dropped.
  int way_to(const std::string& to, std::uint16_t flow = 1) {
    const bool is_ipv4 = ip(to).family == Family::ipv4;
    const auto out = receive(0, packet({is_ipv4 ? "10.0.0.2" : "2001:db8::2", to}, udp(flow, 2)));
    return out.size() == 1 && out[0].bytes[2 + (is_ipv4 ? 9 : 6)] == 17 ? out[0].port : -1;
  }

  Rib& rib() { return router().rib(); }

  const KernelHop management{2, ip("192.168.0.1")};
};

TEST_F(Learnt, TheLongestPrefixWinsAndThenTheConfiguration) {
  spec.routes = {{prefix("192.0.2.0/24"), {{1, ip("10.1.0.2")}}}};
  for (const char* to :
       {"0.0.0.0/0", "192.0.2.0/24", "192.0.2.128/25", "10.1.0.1/32", "127.1.0.0/16"}) {
    rib().add(route(to, {by(2)}), alone);
  }
  EXPECT_EQ(way_to("8.8.8.8"), 2);
  EXPECT_EQ(way_to("192.0.2.1"), 1);
  EXPECT_EQ(way_to("192.0.2.129"), 2);
  EXPECT_EQ(way_to("10.1.0.2"), 1);
  EXPECT_EQ(way_to("10.1.0.1"), -1);
  EXPECT_EQ(way_to("127.1.0.1"), -1);
}

TEST_F(Learnt, TheLowestMetricWinsAmongTheRoutesThatTheRouterCanUse) {
  rib().add(route("0.0.0.0/0", {management}, 0), alone);
  rib().add(route("0.0.0.0/0", {by(1)}, 30), alone);
  rib().add(route("0.0.0.0/0", {by(2)}, 20), alone);
  EXPECT_EQ(way_to("8.8.8.8"), 2);
  rib().add(route("0.0.0.0/0", {management}, 20), instead);
  EXPECT_EQ(way_to("8.8.8.8"), 1);
  rib().remove(route("0.0.0.0/0", {by(1)}, 30));
  EXPECT_EQ(way_to("8.8.8.8"), -1);
}

TEST_F(Learnt, FlowsSpreadByWeightAndIpv6LosesNextHopsOneByOne) {
  rib().add(route("2400::/16", {by(1, 10), by(2, 30), management}), last);
  int heavier = 0;
  for (int flow = 0; flow < 1200; ++flow) {
    heavier += way_to("2400::1", flow) == 2 ? 1 : 0;
  }
  // Six standard deviations.
  EXPECT_NEAR(heavier, 900, 90);
  rib().remove(route("2400::/16", {by(2)}));
  EXPECT_EQ(way_to("2400::1"), 1);
  rib().remove(route("2400::/16", {by(1)}));
  EXPECT_EQ(way_to("2400::1"), -1);
}

TEST_F(Learnt, RoutesStayInUseThroughASyncAndAReload) {
  rib().add(route("192.0.2.0/24", {by(1)}), alone);
  rib().add(route("198.51.100.0/24", {by(2)}), alone);
  rib().begin_sync();
  rib().add(route("192.0.2.0/24", {by(1)}), in_order);
  EXPECT_EQ(way_to("198.51.100.1"), 2);
  rib().sweep(Family::ipv4);
  EXPECT_EQ(way_to("198.51.100.1"), -1);
  router().prepare(spec, spec);
  rib().add(route("203.0.113.0/24", {by(2)}), alone);
  EXPECT_EQ(way_to("203.0.113.1"), 2);
  router().switch_slow_path(now(), output());
  router().switch_forwarder(0);
  router().conclude();
  EXPECT_EQ(way_to("192.0.2.1"), 1);
  EXPECT_EQ(way_to("203.0.113.1"), 2);
}

TEST_F(Learnt, WhatHasNoRoomIsCountedAndGatewaysWithoutRoutesAreLetGo) {
  // Each takes 65 of the 65,536 places.
  const auto nth = [](int number) {
    KernelRoute made = route("20.0.0.0/24", {by(1, 63), by(1)});
    made.to.address.bytes[1] = number >> 8;
    made.to.address.bytes[2] = number;
    made.target.hops[1].via = made.to.address;
    return made;
  };
  for (int round = 0; round < 2; ++round) {
    for (int number = 0; number < 1100; ++number) {
      rib().add(nth(number), alone);
    }
    EXPECT_EQ(router().route_counts().refused, 1100U - 65'536 / 65);
    for (int number = 0; number < 1100; ++number) {
      rib().remove(nth(number));
    }
    wait(0s);
    rib().reclaim();
    wait(1s);
    EXPECT_EQ(router().route_counts().refused, 0U);
    EXPECT_EQ(router().neighbors().size(), spec.neighbors.size());
  }
}

TEST_F(Learnt, LongChurnAgreesWithAPlainModel) {
  std::mt19937 random(1);
  const auto random_address = [&] {
    IpAddress address = ip(random() % 2 == 0 ? "20.0.0.0" : "2400::");
    for (const int byte : {1, 2, 3, address.bits() / 8 - 1}) {
      address.bytes[byte] = random() % 2 * 129;
    }
    return address;
  };
  // By prefix and metric: the port, or -1 for a blackhole.
  std::map<Prefix, std::map<std::uint32_t, int>> model;
  const auto kernel_route = [](const Prefix& to, std::uint32_t metric, int port) {
    return KernelRoute{
        to, port < 0 ? KernelTarget{{}, RouteType::blackhole} : KernelTarget{{by(port)}}, metric};
  };
  for (int step = 0; step < 10'000; ++step) {
    const IpAddress address = random_address();
    const auto length =
        static_cast<std::uint8_t>(std::array{8, 15, 17, 24, 25, int{address.bits()}}[random() % 6]);
    const Prefix to = Prefix{address, length}.network();
    const std::uint32_t metric = random() % 2;
    if (const auto known = model[to].find(metric); known != model[to].end() && random() % 8 != 0) {
      rib().remove(kernel_route(to, metric, known->second));
      model[to].erase(known);
    } else if (known != model[to].end() || random() % 4 == 0) {
      const int port = model[to][metric] = static_cast<int>(random() % 4) - 1;
      rib().add(kernel_route(to, metric, port), instead);
    }
    const IpAddress asked = random_address();
    int expected = -1;
    // Of nested prefixes, the longer comes later.
    for (const auto& [network, ports] : model) {
      expected = !ports.empty() && network.contains(asked) ? ports.begin()->second : expected;
    }
    ASSERT_EQ(way_to(asked.text()), expected) << asked.text() << " at step " << step;
  }
}

TEST_F(Learnt, RowsComeByPrefixAndInPages) {
  for (const char* to : {"20.0.0.0/8", "20.1.0.0/16", "20.1.2.0/24", "20.2.0.0/16"}) {
    rib().add(route(to, {by(1)}), alone);
  }
  const auto listed = [&](const RouteQuery& query) {
    std::string text;
    for (const RouteRow& row : router().routes(query)) {
      text += row.route.to.text() + " ";
    }
    return text;
  };
  EXPECT_EQ(listed({prefix("20.1.0.0/16")}), "20.0.0.0/8 20.1.0.0/16 20.1.2.0/24 ");
  EXPECT_EQ(listed({prefix("20.1.3.1")}), "20.0.0.0/8 20.1.0.0/16 ");
  EXPECT_EQ(listed({{}, 2, prefix("20.0.0.0/8")}), "20.1.0.0/16 20.1.2.0/24 ");
}

}  // namespace
}  // namespace fairway::net::testing
