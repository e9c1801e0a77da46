#include "net/host_address.hpp"

#include <gtest/gtest.h>
#include <rte_mbuf.h>

#include "net/frames.hpp"

namespace fairway::net::testing {
namespace {

std::string address_after_macs(const Frame& rest, bool source) {
  Frame frame = Frame(12) + rest;
  rte_mbuf mbuf{};
  mbuf.buf_addr = frame.data();
  mbuf.pkt_len = mbuf.data_len = frame.size();
  Packet waiting{};
  waiting.handle = &mbuf;
  const std::optional<IpAddress> address = address_in(waiting, source);
  return address ? address->text() : "none";
}

TEST(HostAddress, IsFoundBehindTagsAndPppoeAndNeverPastTheFramesEnd) {
  const Frame v4 = packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2));
  const Frame v6 = packet({"fd00::1", "fd00::2"}, udp(1, 2));
  const Frame tags = be16(0x88a8) + be16(5) + be16(0x8100) + be16(6);
  const Frame pppoe = be16(0x8864) + be16(0x1100) + be16(1) + be16(48) + be16(0x0021);
  EXPECT_EQ(address_after_macs(v4, true), "10.0.0.1");
  EXPECT_EQ(address_after_macs(v6, true), "fd00::1");
  EXPECT_EQ(address_after_macs(tags + v6, false), "fd00::2");
  EXPECT_EQ(address_after_macs(tags + pppoe + slice(v4, 2, v4.size() - 2), false), "10.0.0.2");
  EXPECT_EQ(address_after_macs(slice(v4, 0, 2 + 19), false), "none");
  EXPECT_EQ(address_after_macs(slice(v6, 0, 2 + 39), false), "none");
  EXPECT_EQ(address_after_macs(arp(1, mac(1), "10.0.0.1", "10.0.0.2"), true), "none");
}

}  // namespace
}  // namespace fairway::net::testing
