#include <gmock/gmock.h>

#include "config/diff/diff.hpp"
#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

using ::testing::ElementsAre;

/// Ports a to d on lines 3 to 6; `b` is what b has beside its name and device. `rest` is line 7.
std::string four_ports(const std::string& rest, const std::string& b = "") {
  return "version: 1\nports:\n"
         "  - {name: a, device: net_null0}\n"
         "  - {name: b, device: net_null1, " +
         b +
         "}\n"
         "  - {name: c, device: net_null2}\n"
         "  - {name: d, device: net_null3, addresses: 10.9.0.1/24}\n" +
         rest;
}

std::vector<int> partners(const std::string& text) {
  std::vector<int> found;
  const Config config = load(text).config;
  std::ranges::transform(config.router.interfaces, std::back_inserter(found),
                         [](const net::InterfaceSpec& port) { return port.partner.value_or(99); });
  return found;
}

std::vector<std::string> changes(const std::string& before, const std::string& after) {
  std::vector<std::string> lines;
  std::ranges::transform(compare(load(before).config, load(after).config),
                         std::back_inserter(lines), &Change::text);
  return lines;
}

const char* const kTwoVlans =
    "vlans: [{id: 20, addresses: [10.20.0.1/24, 'fd20::1/64', 'fe80::1/64'], mtu: 1400},"
    " {id: 10, addresses: [10.10.0.1/24, 'fe80::1/64']}]";

TEST(Inline, TakesAListOfPairsOrOneBarePair) {
  EXPECT_THAT(partners(four_ports("inline: [[c, a]]")), ElementsAre(2, 99, 0, 99));
  EXPECT_THAT(partners(four_ports("inline: [a, b]")), ElementsAre(1, 0, 99, 99));
  EXPECT_THAT(partners(four_ports("inline: []")), ElementsAre(99, 99, 99, 99));
}

TEST(Inline, RefusesWhatIsNoPair) {
  expect_error(four_ports("inline: a"), {":7:", "this has 1"});
  expect_error(four_ports("inline: [a, b, c]"), {"this has 3"});
  expect_error(four_ports("inline: [a, a]"), {"both ends"});
  expect_error(four_ports("inline: [a, e]"), {"names no port"});
  expect_error(four_ports("inline: [[a, b], [c, a]]"), {"joined to 'b' already"});
}

TEST(Inline, RefusesWhatAWireCannotDo) {
  const auto with = [](const std::string& b) { return four_ports("inline: [a, b]", b); };
  expect_error(with("addresses: 10.0.0.1/24"), {":4:", "cannot have 'addresses'"});
  expect_error(with(kTwoVlans), {"cannot have 'vlans'"});
  expect_error(with("mac: '02:00:00:00:00:01'"), {"cannot have 'mac'"});
  expect_error(with("peer: true") + "\npeering: {key: 0123456789abcdef}", {"cannot have 'peer'"});
  expect_error(with("mtu: 9000"), {"different MTUs, 1500 and 9000"});
  expect_error(with("egress: {rate: 1mbit, discipline: ames}"), {"'ames' works among routers"});
  expect_error(with("egress: {rate: 1mbit, discipline: regulated}"), {"works among routers"});
  expect_error(with("") + "\nroutes: {to: 10.0.0.0/8, port: a}", {":8:", "'a' is inline"});
}

TEST(Inline, TheLongestFrameHasItsTags) {
  const std::string egress = "egress: {rate: 1mbit}, ";
  const auto longest = [](const std::string& text) {
    return load(text).config.ports[1].egress.value_or(sched::EgressSpec{}).max_frame;
  };
  EXPECT_EQ(longest(four_ports("inline: [a, b]", egress)), 1522);
  EXPECT_EQ(longest(four_ports("", egress + kTwoVlans)), 1518);
}

TEST(Inline, APairChangesOnlyWithARestart) {
  EXPECT_THAT(restart_reasons(compare(load(four_ports("inline: [a, b]")).config,
                                      load(four_ports("inline: [a, c]")).config)),
              ElementsAre("~ port a: inline b -> c", "~ port b: inline a -> unset",
                          "~ port c: inline unset -> a"));
  EXPECT_THAT(changes(four_ports("inline: [a, b]"), four_ports("inline: [[b, a]]")), ElementsAre());
}

TEST(Vlans, NextHopsAndNeighboursAreFoundOnTheirVlan) {
  const net::RouterSpec router = load(four_ports(R"(
routes:
  - {to: 1.0.0.0/8, via: 10.10.0.9}
  - {to: 2.0.0.0/8, via: 10.20.0.9, port: b}
  - {to: 3.0.0.0/8, port: b, vlan: 10}
  - {to: default, via: 'fe80::9', port: b, vlan: 20}
neighbors:
  - {address: 'fe80::9', mac: '02:00:00:00:00:09', port: b, vlan: 10}
  - {address: 'fe80::9', mac: '02:00:00:00:00:09', port: b, vlan: 20}
)",
                                                 kTwoVlans))
                                     .config.router;
  std::vector<std::string> links;
  for (const net::RouteSpec& route : router.routes) {
    links.push_back(router.interfaces[route.next_hops[0].port].link_name(route.next_hops[0].vlan));
  }
  for (const net::NeighborSpec& neighbor : router.neighbors) {
    links.push_back(router.interfaces[neighbor.port].link_name(neighbor.vlan));
  }
  EXPECT_THAT(links, ElementsAre("b.10", "b.20", "b.10", "b.20", "b.10", "b.20"));
}

TEST(Vlans, EachMistakeIsNamed) {
  const auto with = [](const std::string& vlans) { return four_ports("", "vlans: " + vlans); };
  expect_error(with("{id: 0, addresses: 10.0.0.1/24}"), {":4:", "4094"});
  expect_error(with("{id: 4095, addresses: 10.0.0.1/24}"), {"4094"});
  expect_error(with("{id: 5}"), {"addresses"});
  expect_error(with("{id: 5, addresses: 10.0.0.1/24, mtu: 1501}"),
               {"above the port's MTU of 1500"});
  expect_error(with("{id: 5, addresses: 'fd00::1/64', mtu: 1279}"), {"1280 that IPv6 needs"});
  expect_error(with("[{id: 5, addresses: 10.0.0.1/24}, {id: 5, addresses: 10.0.1.1/24}]"),
               {"repeats the VLAN"});
  expect_error(with("[{id: 5, addresses: 10.0.0.1/24}, {id: 6, addresses: 10.0.0.2/24}]"),
               {"same network as VLAN 5 of port 'b'"});
  expect_error(
      with("{id: 5, addresses: 10.0.0.1/24}, peer: true") + "peering: {key: 0123456789abcdef}",
      {"a peer port cannot have 'vlans'"});
  const auto route = [](const std::string& rest) {
    return four_ports("routes: {to: 1.0.0.0/8, " + rest + "}", kTwoVlans);
  };
  expect_error(route("port: b, vlan: 30"), {":7:", "not a VLAN of port 'b'"});
  expect_error(route("via: 10.10.0.9, vlan: 10"), {"Add 'port'"});
  expect_error(route("via: 10.10.0.9, port: b, vlan: 20"), {"no network of VLAN 20 of port 'b'"});
  expect_error(route("via: 10.10.0.1"), {"address of VLAN 10 of port 'b' itself"});
  expect_error(route("port: b"), {"name one of its VLANs"});
}

TEST(Vlans, AReloadListsEachThatChanges) {
  const std::string after =
      "vlans: [{id: 10, addresses: 10.10.0.1/24}, {id: 30, addresses: 10.30.0.1/24}]";
  EXPECT_THAT(changes(four_ports("", kTwoVlans), four_ports("", after)),
              ElementsAre("~ vlan 10 on b: addresses 10.10.0.1/24 fe80::1/64 -> 10.10.0.1/24",
                          "+ vlan 30 on b: addresses 10.30.0.1/24", "- vlan 20 on b"));
}

}  // namespace
}  // namespace fairway::config::testing
