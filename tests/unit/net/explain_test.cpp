#include "net/explain.hpp"

#include <gmock/gmock.h>

#include <random>
#include <set>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using ::testing::ElementsAre;
using Explain = Rig;

// The router finds routes and classes by tables and automata, and `explain` by reading the lists.
TEST_F(Explain, SaysWhatTheRouterDoes) {
  spec.interfaces[1].vlans = {{10, {prefix("10.10.0.1/24")}}, {20, {prefix("10.20.0.1/24")}}};
  spec.neighbors.push_back({1, ip("10.10.0.2"), mac(10), 10});
  spec.neighbors.push_back({1, ip("10.20.0.2"), mac(20), 20});
  spec.routes = {{prefix("128.0.0.0/1"), {{0, ip("10.0.0.2")}, {1, ip("10.10.0.2"), 10}}},
                 {prefix("192.0.2.0/24"), {{2, ip("10.2.0.2")}}},
                 {prefix("10.2.7.0/24"), {{1, ip("10.20.0.2"), 20}}},
                 {prefix("::/0"), {{1, ip("2001:db8:1::2")}}}};
  for (InterfaceSpec& port : spec.interfaces) {
    port.classifier = {
        {{.protocol = {{17, 17}}, .dst_port = {{53, 53}}, .dscp = {{46, 46}}, .leaf = 1},
         {.src = {prefix("10.0.0.0/16"), prefix("2001:db8::/64")},
          .src_port = {{0, 53}},
          .leaf = 2},
         {.vlan = {{10, 10}, {30, 30}}, .leaf = 3},
         {.dst = {prefix("192.0.0.0/8")}, .in_port = {{1, 1}}, .leaf = 4}},
        5};
  }
  const std::array<std::vector<const char*>, 2> sources{
      {{"10.0.0.2", "10.10.0.2", "10.1.0.2", "127.0.0.1"},
       {"2001:db8::2", "2001:db8:1::2", "fe80::1", "::1"}}};
  const std::array<std::vector<const char*>, 2> targets{
      {{"10.0.0.2", "10.10.0.2", "10.20.0.2", "10.2.7.1", "192.0.2.1", "192.0.3.1", "224.0.0.5",
        "10.10.0.255", "10.20.0.1", "9.9.9.9"},
       {"2001:db8:2::2", "2001:db9::1", "2001:db8:2::1", "::ffff:1.2.3.4"}}};
  std::mt19937 random(1);
  const auto one_of = [&](const auto& values) { return values[random() % values.size()]; };
  std::set<ClassId> leaves;
  std::set<DropReason> reasons;
  for (int round = 0; round < 3000; ++round) {
    const std::size_t family = random() % 2;
    const Ip header{one_of(sources[family]), one_of(targets[family]),
                    one_of(std::array<std::uint8_t, 2>{17, 47}), 64,
                    one_of(std::array<std::uint8_t, 2>{0, 0xb8})};
    const auto vlan = one_of(std::array<std::optional<std::uint16_t>, 6>{{{}, {}, 0, 10, 20, 30}});
    const auto port = one_of(std::array<std::uint16_t, 2>{53, 54});
    const auto ports = header.protocol == 17 ? std::optional(port) : std::nullopt;
    const auto in_port = static_cast<PortId>(random() % 3);
    const Explanation said = explain(spec, {in_port, vlan, ip(header.from), ip(header.to),
                                            header.protocol, ports, ports, header.tos >> 2});
    SCOPED_TRACE(round);
    wait(std::chrono::milliseconds(1));  // within the slow path's rate limits

    const DropReason reason = said.reason.value_or(DropReason::host_no_service);
    const std::uint64_t before = drops(reason);
    const std::vector<Out> out = receive(
        in_port, (vlan ? be16(0x8100) + be16(*vlan) : Frame{}) + packet(header, udp(port, port)));
    if (said.exits.empty()) {
      ASSERT_EQ(drops(reason), before + 1);
      reasons.insert(reason);
      continue;
    }
    ASSERT_EQ(out.size(), 1U);
    const VlanId left_with = word_at(out[0].bytes, 0) == 0x8100 ? word_at(out[0].bytes, 2) : 0;
    ASSERT_TRUE(std::ranges::any_of(said.exits, [&](const Exit& exit) {
      return exit.hop.port == out[0].port && exit.hop.vlan == left_with &&
             exit.leaf == out[0].packet.leaf && exit.undecided.empty();
    }));
    leaves.insert(ClassId{out[0].packet.leaf});
  }
  EXPECT_EQ(leaves.size(), 5U);
  EXPECT_EQ(reasons.size(), 5U);
}

TEST_F(Explain, NamesTheMissingFieldsThatCouldChangeTheClass) {
  spec.interfaces[1].classifier.rules = {
      {.src = {prefix("fd00::/8")}, .leaf = 1},
      {.dst = {prefix("9.0.0.0/8")}, .in_port = {{0, 0}}, .leaf = 2},
      {.protocol = {{6, 6}}, .dst_port = {{80, 80}}, .leaf = 3},
      {.dst = {prefix("10.1.0.0/24")}, .leaf = 4},
      {.src_port = {{1, 1}}, .leaf = 5}};
  const Exit exit = explain(spec, {.dst = ip("10.1.0.2")}).exits.at(0);
  EXPECT_EQ(std::pair(exit.leaf, exit.rule), std::pair(4U, std::optional<std::size_t>(3)));
  EXPECT_THAT(exit.undecided, ElementsAre("protocol", "dst_port"));
}

}  // namespace
}  // namespace fairway::net::testing
