#include <algorithm>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;

class NewTables : public Rig {
 protected:
  static Frame data(std::string_view to, std::uint16_t port = 1) {
    return packet({"10.0.0.2", to}, udp(1, port));
  }

  static ClassifierSpec by_port(std::uint16_t port, ClassId leaf, ClassId otherwise) {
    return {{Rule{.dst_port = {{port, port}}, .leaf = leaf}}, otherwise};
  }

  /// Builds tables from `spec`, after `edit` has changed it.
  template <typename Edit>
  void prepare(const Edit& edit) {
    router();
    const RouterSpec current = spec;
    edit();
    router().prepare(current, spec);
  }

  template <typename Edit>
  std::vector<Out> reload(const Edit& edit) {
    prepare(edit);
    router().switch_slow_path(now(), output());
    router().switch_forwarder(0);
    router().conclude();
    return wait(0s);
  }

  std::string state(std::string_view address) {
    const std::vector<NeighborRow> rows = router().neighbors();
    const auto row = std::ranges::find(rows, ip(address), &NeighborRow::address);
    return row == rows.end() ? "absent" : row->state;
  }
};

TEST_F(NewTables, RoutesChangeAndLearntNeighborsStay) {
  receive(0, data("10.1.0.9"));
  receive(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1"));
  for (int round = 0; round < 35; ++round) {
    const std::string network = "172.16." + std::to_string(round);
    reload([&] { spec.routes = {{prefix(network + ".0/25"), {{1, ip("10.1.0.9")}}}}; });
    EXPECT_EQ(answer_to(0, data(network + ".5")).to, mac(9));
  }
  receive(0, data("172.16.0.5"));
  EXPECT_EQ(drops(DropReason::route_none), 1U);
}

TEST_F(NewTables, AHeldPacketGetsItsClassFromTheTablesOfItsDeparture) {
  spec.interfaces[1].classifier = by_port(7, 900, 901);
  spec.routes = {{prefix("172.16.0.0/16"), {{1, ip("10.1.0.9")}}}};
  receive(0, data("172.16.0.1", 7));
  receive(0, data("172.16.0.1", 8));
  reload([&] { spec.interfaces[1].classifier = by_port(7, 50, 51); });
  reload([&] {
    spec.interfaces[1].classifier = by_port(7, 2, 3);
    spec.routes.clear();
  });
  const auto out = receive(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1"));
  ASSERT_EQ(out.size(), 2U);
  EXPECT_EQ(out[0].packet.leaf, 2U);
  EXPECT_EQ(out[1].packet.leaf, 3U);
}

TEST_F(NewTables, TheHostSendsItsOwnClassesWhileAForwarderStillHasTheOld) {
  spec.interfaces[2].classifier = by_port(7, 900, 901);
  prepare([&] { spec.interfaces[2].classifier = by_port(7, 2, 3); });
  router().switch_slow_path(now(), output());
  EXPECT_EQ(answer_to(0, data("10.2.0.2", 7)).packet.leaf, 900U);
  const auto fragments = receive(0, packet({"10.0.0.2", "10.2.0.2"}, udp(1, 7, 1400)));
  ASSERT_EQ(fragments.size(), 2U);
  EXPECT_EQ(fragments[0].packet.leaf, 2U);
  EXPECT_EQ(fragments[1].packet.leaf, 2U);
}

TEST_F(NewTables, ANewGatewayIsAskedForBeforeItsFirstPacket) {
  prepare([&] { spec.routes = {{prefix("0.0.0.0/0"), {{1, ip("10.1.0.9")}}}}; });
  EXPECT_FALSE(router().resolve_gateways(now(), output()));
  EXPECT_EQ(wait(0s).at(0).bytes, arp(1, mac(0xa1), "10.1.0.1", "10.1.0.9"));
  receive(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1"));
  EXPECT_TRUE(router().resolve_gateways(now(), output()));
}

TEST_F(NewTables, TablesThatAreGivenUpLeaveNothingBehind) {
  prepare([&] {
    spec.routes = {{prefix("0.0.0.0/0"), {{1, ip("10.1.0.9")}}}};
    spec.neighbors[2].mac = mac(7);
  });
  router().conclude();
  wait(1s);
  EXPECT_EQ(state("10.1.0.9"), "absent");
  EXPECT_EQ(answer_to(0, data("10.1.0.2")).to, mac(0xb1));
  EXPECT_EQ(router().routes().size(), 6U);
}

TEST_F(NewTables, StaticNeighborsComeAndGoWithoutLoss) {
  receive(0, data("10.1.0.9"));
  const auto out = reload([&] { spec.neighbors = {{1, ip("10.1.0.9"), mac(9)}}; });
  ASSERT_EQ(out.size(), 1U);
  EXPECT_EQ(out[0].to, mac(9));
  EXPECT_EQ(state("10.1.0.9"), "static");
  EXPECT_EQ(state("10.1.0.2"), "stale");
  EXPECT_EQ(answer_to(0, data("10.1.0.2")).to, mac(0xb1));
}

TEST_F(NewTables, ANewAddressIsAnnouncedAndAnswered) {
  const auto out = reload([&] { spec.interfaces[1].addresses.push_back(prefix("10.7.0.1/24")); });
  EXPECT_TRUE(std::ranges::any_of(
      out, [](const Out& one) { return slice(one.bytes, 16, 4) == bytes_in(ip("10.7.0.1")); }));
  EXPECT_EQ(answer_to(1, arp(1, mac(9), "10.7.0.9", "10.7.0.1")).to, mac(9));
}

}  // namespace
}  // namespace fairway::net::testing
