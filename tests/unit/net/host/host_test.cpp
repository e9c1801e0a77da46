#include <algorithm>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;

/// RFC 9293, section 3.1.
Frame segment(std::uint16_t from, std::uint16_t to, std::uint8_t flags, std::size_t data = 0) {
  return be16(from) + be16(to) + Frame(8) + Frame{0x50, flags} + Frame(6 + data);
}

/// RFC 5880, section 4.1.
Frame bfd(std::uint16_t mine, std::uint16_t yours) {
  return slice(udp(49152, 3784, 24), 0, 8) + Frame{0x20, 0xc0, 3, 24} + be16(0) + be16(mine) +
         be16(0) + be16(yours) + Frame(12);
}

/// Ports 0 and 1 have host interfaces, and port 1 is shaped to 100 Mbit/s.
class Hosted : public Rig {
 protected:
  Hosted() {
    spec.interfaces[0].host_interface = "lan0";
    spec.interfaces[1].host_interface = "wan0";
    spec.interfaces[1].vlans = {{10, {prefix("10.10.0.1/24")}}};
    spec.interfaces[1].link_rate = Rate{100'000'000};
    spec.interfaces[1].classifier = {{Rule{.dst_port = {{22, 22}}, .leaf = 4}}, 5};
  }

  bool reaches_kernel(PortId port, const Frame& bytes, std::optional<MacAddress> to = {}) {
    to_kernel.clear();
    receive(port, bytes, to.value_or(mac(0xa0 + port)));
    return to_kernel.size() == 1;
  }

  Out from_kernel(const Frame& bytes, VlanId vlan = 0) {
    wait(0s);
    router().send_for_kernel({1, vlan}, bytes_in(mac(0xb1)) + bytes_in(mac(0xa1)) + bytes);
    return wait(0s).at(0);
  }

  static constexpr std::uint8_t kSyn = 0x02;
  static constexpr std::uint8_t kAck = 0x10;
  static constexpr MacAddress kOspfGroup{{1, 0, 0x5e, 0, 0, 5}};
};

TEST_F(Hosted, WhatIsAddressedToTheRouterReachesItsLinksTapUnchanged) {
  const Frame ssh = packet({"10.1.0.2", "10.1.0.1", 6, 255}, segment(5000, 22, kSyn));
  EXPECT_TRUE(receive(1, ssh).empty());
  EXPECT_EQ(slice(to_kernel.at(0).second, 12, ssh.size()), ssh);
  ASSERT_TRUE(reaches_kernel(1, Frame{0x81, 0, 0, 10} + ssh));
  EXPECT_EQ(to_kernel[0].first, (LinkId{1, 10}));
  EXPECT_EQ(slice(to_kernel[0].second, 12, ssh.size()), ssh);
  EXPECT_TRUE(reaches_kernel(1, packet({"10.1.0.2", "224.0.0.5", 89, 1}, Frame(24)), kOspfGroup));
  EXPECT_TRUE(reaches_kernel(1, packet({"fe80::2", "ff02::5", 89, 1}, Frame(24))));
  EXPECT_TRUE(reaches_kernel(1, packet({"fe80::2", "fe80::ff:fe00:a1"}, udp(1, 2))));
  EXPECT_FALSE(reaches_kernel(1, packet({"10.1.0.2", "224.0.1.1"}, udp(1, 2)), kOspfGroup));
  EXPECT_FALSE(reaches_kernel(1, packet({"fe80::2", "fe80::3"}, udp(1, 2))));
}

TEST_F(Hosted, APortWithoutATapNeitherReachesTheKernelNorIsKnownToIt) {
  EXPECT_FALSE(reaches_kernel(2, packet({"10.2.0.2", "10.1.0.1"}, udp(1, 2))));
  EXPECT_FALSE(reaches_kernel(1, packet({"10.1.0.2", "10.2.0.1"}, udp(1, 2))));
  EXPECT_EQ(drops(DropReason::host_no_service), 2U);
}

TEST_F(Hosted, TheRouterAloneAnswersArpAndTheKernelHearsTheAnswers) {
  EXPECT_EQ(answer_to(1, arp(1, mac(9), "10.1.0.9", "10.1.0.1")).to, mac(9));
  EXPECT_TRUE(to_kernel.empty());
  EXPECT_TRUE(from_kernel(arp(1, mac(0xa1), "10.1.0.1", "10.1.0.9")).control);
  EXPECT_TRUE(reaches_kernel(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1")));
}

TEST_F(Hosted, WhatTheKernelSendsIsTaggedAndClassified) {
  const Frame ssh = packet({"10.10.0.1", "10.10.0.2", 6}, segment(5000, 22, kSyn));
  const Out out = from_kernel(ssh, 10);
  EXPECT_EQ(out.bytes, (Frame{0x81, 0, 0, 10} + ssh));
  EXPECT_FALSE(out.control);
  EXPECT_EQ(out.packet.leaf, 4U);
  EXPECT_EQ(from_kernel(Frame{0x88, 0xcc} + Frame(50)).packet.leaf, 5U);
}

TEST_F(Hosted, NoFloodAtTheRouterCrowdsASessionOut) {
  const auto floods = [](std::uint16_t number) {
    return std::array{packet({"10.1.0.2", "10.1.0.1", 6}, segment(number, 179, kAck)),
                      packet({"10.1.0.2", "10.1.0.1", 17, 255}, bfd(1, number)),
                      packet({"10.1.0.2", "10.1.0.1", 89, 1}, Frame(24)),
                      packet({"10.1.0.2", "10.1.0.1"}, udp(1, 2)),
                      packet({"2001:db8:9::9", "2001:db8:1::1", 58}, Frame{135} + Frame(23))};
  };
  from_kernel(packet({"10.1.0.1", "10.1.0.2", 6}, segment(179, 40000, kAck, 19)));
  from_kernel(packet({"10.1.0.1", "10.1.0.2", 17, 255}, bfd(7777, 0)));
  from_kernel(packet({"10.1.0.1", "224.0.0.5", 89, 1}, Frame(24)));
  const Frame hello = packet({"10.1.0.2", "224.0.0.5", 89, 1}, Frame(24));
  for (std::uint16_t number = 1000; number < 1600; ++number) {
    for (const Frame& frame : floods(number)) {
      receive(1, frame);
    }
    receive(0, hello, kOspfGroup);
    from_kernel(packet({"10.1.0.1", "10.1.0.2", 6}, segment(179, number, kSyn | kAck)));
  }
  for (const Frame& frame : floods(1000)) {
    EXPECT_FALSE(reaches_kernel(1, frame));
  }
  EXPECT_TRUE(reaches_kernel(1, floods(40000)[0]));
  EXPECT_TRUE(reaches_kernel(1, floods(7777)[1]));
  EXPECT_TRUE(reaches_kernel(1, hello, kOspfGroup));
  EXPECT_TRUE(from_kernel(packet({"10.1.0.1", "10.1.0.2", 6}, segment(179, 40000, kAck))).control);
  EXPECT_EQ(receive(1, arp(1, mac(9), "10.1.0.9", "10.1.0.1")).size(), 1U);
}

TEST_F(Hosted, EachRoutingProtocolOvertakesWithAHundredthOfTheLinkAndThenTakesItsClass) {
  // 1,250 bytes on the wire, so 100 a second are 1 Mbit/s. A full bucket adds seven.
  const Frame update = packet({"10.1.0.1", "10.1.0.2", 6}, segment(179, 40000, kAck, 1172));
  int overtaken = 0;
  for (int sent = 0; sent < 1000; ++sent) {
    overtaken += from_kernel(update).control ? 1 : 0;
    jump(1ms);
  }
  EXPECT_NEAR(overtaken, 107, 1);
  EXPECT_TRUE(from_kernel(packet({"10.1.0.1", "10.1.0.2", 17, 255}, bfd(1, 2))).control);
}

}  // namespace
}  // namespace fairway::net::testing
