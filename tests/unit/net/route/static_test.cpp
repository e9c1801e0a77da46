#include "net/explain.hpp"
#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using StaticRoutes = Rig;

TEST_F(StaticRoutes, ABlackholeIsSilentAndAnUnreachableRouteAnswers) {
  spec.routes = {{prefix("0.0.0.0/0"), {{1, ip("10.1.0.2")}}},
                 {prefix("192.0.2.0/24"), {}, RouteType::blackhole},
                 {prefix("192.0.2.128/25"), {}, RouteType::unreachable}};
  EXPECT_TRUE(receive(0, packet({"10.0.0.2", "192.0.2.1"}, udp(1, 2))).empty());
  // RFC 792: type 3, code 0.
  EXPECT_EQ(word_at(answer_to(0, packet({"10.0.0.2", "192.0.2.129"}, udp(1, 2))).bytes, 2 + 20),
            0x0300);
  EXPECT_EQ(drops(DropReason::route_blackhole), 1U);
  EXPECT_EQ(drops(DropReason::route_unreachable), 1U);
  EXPECT_EQ(explain(spec, {.dst = ip("192.0.2.1")}).reason, DropReason::route_blackhole);
  EXPECT_EQ(explain(spec, {.dst = ip("192.0.2.129")}).reason, DropReason::route_unreachable);
}

// RFC 8950, section 6.1.
TEST_F(StaticRoutes, AnIpv4PacketLeavesByAnIpv6NextHopThatNdFinds) {
  spec.interfaces[1].addresses = {prefix("10.1.0.1/16")};
  spec.routes = {{prefix("192.0.2.0/24"), {{1, ip("fe80::9")}}}};
  const Out question = answer_to(0, packet({"10.0.0.2", "192.0.2.1"}, udp(1, 2)));
  EXPECT_EQ(slice(question.bytes, 2 + 8, 16), bytes_in(ip("fe80::ff:fe00:a1")));
  EXPECT_EQ(slice(question.bytes, 2 + 48, 16), bytes_in(ip("fe80::9")));
  const Frame advertisement =
      Frame{136, 0, 0, 0, 0x60, 0, 0, 0} + bytes_in(ip("fe80::9")) + Frame{2, 1} + bytes_in(mac(9));
  const Out held = answer_to(1, packet({"fe80::9", "fe80::ff:fe00:a1", 58, 255}, advertisement));
  EXPECT_EQ(held.to, mac(9));
  EXPECT_EQ(word_at(held.bytes, 0), 0x0800);
  EXPECT_EQ(answer_to(0, packet({"10.0.0.2", "192.0.2.1"}, udp(1, 2))).to, mac(9));
}

}  // namespace
}  // namespace fairway::net::testing
