#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;

Frame tagged(std::uint16_t vlan, const Frame& bytes) {
  return be16(0x8100) + be16(vlan) + bytes;
}

/// Port 1 has VLAN 10, and VLAN 20 with an MTU of 1300. On VLAN N the router is 10.N.0.1 and
/// 2001:db8:N::1, and the static neighbour .2 or ::2 has MAC N.
class SubInterfaces : public Rig {
 protected:
  SubInterfaces() {
    for (const VlanId id : {10, 20}) {
      const std::string ipv4 = "10." + std::to_string(id) + ".0.";
      const std::string ipv6 = "2001:db8:" + std::to_string(id) + "::";
      spec.interfaces[1].vlans.push_back({id, {prefix(ipv4 + "1/24"), prefix(ipv6 + "1/64")}});
      spec.neighbors.push_back({1, ip(ipv4 + "2"), mac(id), id});
      spec.neighbors.push_back({1, ip(ipv6 + "2"), mac(id), id});
    }
    spec.interfaces[1].vlans[1].mtu = 1300;
  }
};

TEST_F(SubInterfaces, APacketLosesItsTagAndGainsThatOfItsNextLink) {
  const auto between = [](std::string_view from, std::string_view to, bool after) {
    return packet({from, to, 17, static_cast<std::uint8_t>(after ? 63 : 64),
                   static_cast<std::uint8_t>(after ? 3 : 2)},
                  udp(1, 2));
  };
  for (const auto& [from, to] :
       {std::pair("10.10.0.2", "10.20.0.2"), std::pair("2001:db8:10::2", "2001:db8:20::2")}) {
    const Out out = answer_to(1, tagged(0xe000 + 10, between(from, to, false)));
    EXPECT_EQ(std::tuple(out.port, out.to, out.bytes),
              std::tuple(1, mac(20), tagged(20, between(from, to, true))));
  }
  EXPECT_EQ(answer_to(1, tagged(10, between("10.10.0.2", "10.1.0.2", false))).bytes,
            between("10.10.0.2", "10.1.0.2", true));
}

TEST_F(SubInterfaces, OtherTagsAreDroppedThoughARuleNamesThem) {
  spec.interfaces[0].classifier.rules = {{.vlan = {{1, 100}}}};
  const Frame ip = packet({"10.10.0.2", "10.0.0.2"}, udp(1, 2));
  EXPECT_TRUE(receive(1, tagged(30, ip)).empty());
  EXPECT_TRUE(receive(1, tagged(10, tagged(20, ip))).empty());
  EXPECT_EQ(drops(DropReason::rx_unknown_vlan), 2U);
  EXPECT_EQ(receive(1, tagged(0xa000, ip)).size(), 1U);
}

TEST_F(SubInterfaces, ARuleSeesTheLeavingTagIfItsPortNamesThatAndElseTheArriving) {
  spec.interfaces[0].classifier.rules = {{.vlan = {{10, 10}}, .leaf = 1}};
  spec.interfaces[1].classifier.rules = {{.vlan = {{10, 10}}, .leaf = 2}};
  const auto leaf = [&](std::uint16_t vlan, std::string_view to, const Frame& options = {}) {
    return ClassId{
        answer_to(
            1, tagged(vlan, packet({.from = "10.9.0.2", .to = to, .options = options}, udp(1, 2))))
            .packet.leaf};
  };
  EXPECT_EQ(leaf(10, "10.0.0.2"), 1U);
  EXPECT_EQ(leaf(20, "10.10.0.2"), 2U);
  EXPECT_EQ(leaf(20, "10.10.0.2", {1, 1, 1, 0}), 2U) << "by the slow path";
  EXPECT_EQ(leaf(10, "10.20.0.2"), 2U);
  EXPECT_EQ(leaf(0, "10.20.0.2"), 0U);
}

TEST_F(SubInterfaces, ArpStaysOnItsVlan) {
  const Out reply = answer_to(1, tagged(10, arp(1, mac(7), "10.10.0.7", "10.10.0.1")));
  EXPECT_EQ(slice(reply.bytes, 0, 6), tagged(10, be16(0x0806)));
  EXPECT_EQ(reply.to, mac(7));
  EXPECT_TRUE(receive(1, tagged(20, arp(1, mac(7), "10.10.0.7", "10.10.0.1"))).empty());
  EXPECT_TRUE(receive(1, arp(1, mac(7), "10.10.0.7", "10.10.0.1")).empty());

  const Out asked = answer_to(0, packet({"10.0.0.2", "10.20.0.9"}, udp(1, 2)));
  EXPECT_EQ(asked.bytes, tagged(20, arp(1, mac(0xa1), "10.20.0.1", "10.20.0.9")));
  EXPECT_TRUE(receive(1, tagged(10, arp(2, mac(8), "10.20.0.9", "10.20.0.1"))).empty());
  const Out held = answer_to(1, tagged(20, arp(2, mac(9), "10.20.0.9", "10.20.0.1")));
  EXPECT_EQ(std::pair(held.to, held.bytes),
            std::pair(mac(9), tagged(20, packet({"10.0.0.2", "10.20.0.9", 17, 63}, udp(1, 2)))));
}

TEST_F(SubInterfaces, OneLinkLocalGatewayOnTwoVlansIsTwoNeighbours) {
  spec.routes = {{prefix("2001:db8:a::/48"), {{1, ip("fe80::9"), 10}}},
                 {prefix("2001:db8:b::/48"), {{1, ip("fe80::9"), 20}}}};
  spec.neighbors.push_back({1, ip("fe80::9"), mac(0x19), 10});
  EXPECT_EQ(answer_to(0, packet({"2001:db8::2", "2001:db8:a::1"}, udp(1, 2))).to, mac(0x19));
  const Out asked = answer_to(0, packet({"2001:db8::2", "2001:db8:b::1"}, udp(1, 2)));
  EXPECT_EQ(slice(asked.bytes, 0, 6), tagged(20, be16(0x86dd)));
  EXPECT_EQ(asked.bytes[6 + 40], 135);
}

TEST_F(SubInterfaces, IcmpComesFromTheVlansAddressAndGoesBackOnIt) {
  const Out expired = answer_to(1, tagged(20, packet({"10.20.0.2", "10.0.0.2", 17, 1}, udp(1, 2))));
  EXPECT_EQ(slice(expired.bytes, 0, 6), tagged(20, be16(0x0800)));
  EXPECT_EQ(slice(expired.bytes, 6 + 12, 4), bytes_in(ip("10.20.0.1")));
  EXPECT_EQ(expired.bytes[6 + 20], 11);

  const Out asked =
      answer_to(1, tagged(10, packet({"fe80::7", "ff02::2", 58}, Frame{128} + Frame(7))));
  EXPECT_EQ(slice(asked.bytes, 0, 6), tagged(10, be16(0x86dd)));
}

TEST_F(SubInterfaces, TheVlansMtuLimitsTheIpPacketAndNotItsTag) {
  const auto of_size = [](std::size_t size, std::uint16_t flags) {
    return packet({"10.0.0.2", "10.20.0.2", 17, 64, 0, flags}, udp(1, 2, size - 28));
  };
  EXPECT_EQ(answer_to(0, of_size(1300, 0x4000)).packet.length, 1318);
  const Out error = answer_to(0, of_size(1301, 0x4000));
  EXPECT_EQ(std::tuple(error.port, word_at(error.bytes, 22), word_at(error.bytes, 28)),
            std::tuple(0, 0x0304, 1300));
  const std::vector<Out> pieces = receive(0, of_size(1301, 0));
  ASSERT_EQ(pieces.size(), 2U);
  EXPECT_EQ(std::pair(pieces[0].packet.length, pieces[1].packet.length),
            (std::pair<std::uint16_t, std::uint16_t>(1318, 39)));
  EXPECT_EQ(slice(pieces[1].bytes, 0, 6), tagged(20, be16(0x0800)));
}

TEST_F(SubInterfaces, AReloadAddsAndRemovesVlansWhilePacketsWait) {
  answer_to(0, packet({"10.0.0.2", "10.10.0.9"}, udp(1, 2)));
  answer_to(0, packet({"10.0.0.2", "10.20.0.9"}, udp(1, 2)));
  RouterSpec next = spec;
  next.interfaces[1].vlans = {
      {5, {prefix("10.5.0.1/24")}}, {6, {prefix("10.6.0.1/24")}}, spec.interfaces[1].vlans[1]};
  std::erase_if(next.neighbors, [](const NeighborSpec& neighbor) { return neighbor.vlan == 10; });
  router().prepare(spec, next);
  router().switch_slow_path(now(), output());
  router().switch_forwarder(0);
  router().conclude();
  const Frame announcement = tagged(5, arp(1, mac(0xa1), "10.5.0.1", "10.5.0.1"));
  EXPECT_EQ(std::ranges::count(wait(0s), announcement, &Out::bytes), 1);

  EXPECT_EQ(answer_to(1, tagged(20, arp(2, mac(9), "10.20.0.9", "10.20.0.1"))).to, mac(9));
  EXPECT_TRUE(receive(1, tagged(10, arp(2, mac(9), "10.10.0.9", "10.10.0.1"))).empty());
  const auto is_no_report = [](const Out& out) {
    constexpr MacAddress kMldRouters{{0x33, 0x33, 0, 0, 0, 0x16}};
    return out.port == 1 && out.to != kMldRouters;
  };
  EXPECT_EQ(std::ranges::count_if(wait(4s), is_no_report), 0);
  EXPECT_EQ(drops(DropReason::neighbor_unresolved), 1U);
}

}  // namespace
}  // namespace fairway::net::testing
