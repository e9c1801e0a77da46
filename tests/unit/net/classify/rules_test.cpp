#include <gtest/gtest.h>

#include "net/explain.hpp"
#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using RoutedRules = Rig;

/// RFC 9293, section 3.1: the flags are in byte 13.
Frame tcp(std::uint8_t flags, std::size_t size = 20) {
  return slice(Frame(12, 1) + Frame{0x50, flags} + Frame(size), 0, size);
}

TEST_F(RoutedRules, SeeTheIpLengthAndTcpsFlags) {
  spec.interfaces[1].classifier.rules = {{.length = {{0, 64}}, .tcp_flags = {{16, 16}}, .leaf = 1},
                                         {.length = {{65, 300}}, .leaf = 2}};
  const auto leaf = [&](const Ip& header, const Frame& payload) {
    return ClassId{answer_to(0, packet(header, payload) + Frame(30, 16)).packet.leaf};
  };
  const Ip ipv4{"10.0.0.2", "10.1.0.2", 6};
  const Ip ipv6{"2001:db8::2", "2001:db8:1::2", 6};
  EXPECT_EQ(leaf(ipv4, tcp(16, 44)), 1U);
  EXPECT_EQ(leaf(ipv4, tcp(16, 45)), 2U);
  EXPECT_EQ(leaf(ipv6, tcp(16, 24)), 1U);
  EXPECT_EQ(leaf(ipv6, tcp(16, 25)), 2U);
  EXPECT_EQ(leaf(ipv4, tcp(18)), 0U);
  EXPECT_EQ(leaf(ipv4, tcp(16, 13)), 0U) << "the padding is no flags";
  EXPECT_EQ(leaf({"10.0.0.2", "10.1.0.2", 17}, tcp(16)), 0U);
  EXPECT_EQ(
      leaf({.from = "10.0.0.2", .to = "10.1.0.2", .protocol = 6, .options = Frame(4, 1)}, tcp(16)),
      1U);
}

TEST_F(RoutedRules, AnInnerTagThatOneNamesLetsItsFramesIn) {
  spec.interfaces[1].classifier.rules = {{.inner_vlan = {{30, 30}}, .leaf = 1}};
  for (const std::uint16_t inner : {30, 31}) {
    const std::vector<Out> out = receive(0, be16(0x88a8) + be16(7) + be16(0x8100) + be16(inner) +
                                                packet({"10.0.0.2", "10.1.0.2"}, udp(1, 2)));
    const Explanation said = explain(spec, {.vlan = 7, .dst = ip("10.1.0.2"), .inner_vlan = inner});
    ASSERT_EQ(out.size(), inner == 30 ? 1U : 0U);
    ASSERT_EQ(said.exits.size(), out.size());
    EXPECT_TRUE(out.empty() || (out[0].packet.leaf == 1 && said.exits[0].leaf == 1));
  }
}

TEST_F(RoutedRules, ALeafsCodePointKeepsEcnAndTheChecksum) {
  spec.interfaces[1].classifier = {{{.dst_port = {{53, 53}}, .leaf = 1}}, 0, {std::nullopt, 46}};
  // Options take the slow path. The rig marks what is ECN-capable.
  for (Ip header : {Ip{"10.0.0.2", "10.1.0.2"}, Ip{"2001:db8::2", "2001:db8:1::2"},
                    Ip{.from = "10.0.0.2", .to = "10.1.0.2", .options = Frame(4, 1)}}) {
    for (const auto& [port, before, after] :
         {std::tuple(53, 0xfc, 0xb8), {53, 0x02, 0xbb}, {54, 0x28, 0x28}}) {
      header.ttl = 64;
      header.tos = before;
      const Out out = answer_to(0, packet(header, udp(1, port)));
      header.ttl = 63;
      header.tos = after;
      EXPECT_EQ(out.bytes, packet(header, udp(1, port)));
    }
  }
}

}  // namespace
}  // namespace fairway::net::testing
