#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;
using Icmp = Rig;

/// Leaves out IPv4's identification, which is the sender's to choose, and the header checksum.
Frame without_identification(Frame frame) {
  if (word_at(frame, 0) == 0x0800) {
    EXPECT_EQ(internet_checksum(slice(frame, 2, 20)), 0);
    frame[6] = frame[7] = frame[12] = frame[13] = 0;
  }
  return frame;
}

TEST_F(Icmp, EchoComesBackFromTheAddressAsked) {
  const Frame rest = Frame{0, 0, 0, 1, 2, 3, 4} + udp(1, 2, 101);
  EXPECT_EQ(without_identification(
                answer_to(0, packet({"10.0.0.2", "10.1.0.1", 1, 1}, Frame{8} + rest)).bytes),
            without_identification(packet({"10.1.0.1", "10.0.0.2", 1}, Frame{0} + rest)));
  for (const auto& [asked, answering] : {std::pair("2001:db8:1::1", "2001:db8:1::1"),
                                         {"fe80::ff:fe00:a0", "fe80::ff:fe00:a0"},
                                         {"ff02::2", "2001:db8::1"}}) {
    EXPECT_EQ(answer_to(0, packet({"2001:db8::2", asked, 58}, Frame{128} + rest)).bytes,
              packet({answering, "2001:db8::2", 58}, Frame{129} + rest));
  }
}

TEST_F(Icmp, EachErrorHasItsTypeAndQuotesThePacket) {
  struct Case {
    Ip header;
    /// Type, code, checksum and the word after.
    Frame error;
  };
  const std::vector<Case> cases{
      {{"10.0.0.2", "10.1.0.2", 17, 1}, {11, 0, 0, 0, 0, 0, 0, 0}},
      {{"10.0.0.2", "192.0.2.1"}, {3, 0, 0, 0, 0, 0, 0, 0}},
      {{"10.0.0.2", "10.0.0.1", 89}, {3, 2, 0, 0, 0, 0, 0, 0}},
      {{"10.0.0.2", "10.0.0.1"}, {3, 3, 0, 0, 0, 0, 0, 0}},
      {{"10.0.0.2", "10.2.0.2", 17, 64, 0, 0x4000}, {3, 4, 0, 0, 0, 0, 5, 0}},
      {{"10.0.0.2", "10.1.0.2", 17, 64, 0, 0, {131, 7, 4, 1, 2, 3, 4, 0}},
       {3, 5, 0, 0, 0, 0, 0, 0}},
      {{"10.0.0.2", "10.1.0.2", 17, 64, 0, 0, {1, 7, 3, 2}}, {12, 0, 0, 0, 23, 0, 0, 0}},
      {{"2001:db8::2", "2001:db8:1::2", 17, 1}, {3, 0, 0, 0, 0, 0, 0, 0}},
      {{"2001:db8::2", "2001:db8:9::2"}, {1, 0, 0, 0, 0, 0, 0, 0}},
      {{"2001:db8::2", "2001:db8::1"}, {1, 4, 0, 0, 0, 0, 0, 0}},
      {{"2001:db8::2", "2001:db8:2::2"}, {2, 0, 0, 0, 0, 0, 5, 0}},
  };
  for (const auto& [header, error] : cases) {
    const Frame cause = packet(header, udp(1, 2, 1400));
    const bool ipv4 = ip(header.from).family == Family::ipv4;
    const Frame expected = packet({ipv4 ? "10.0.0.1" : "2001:db8::1", header.from,
                                   static_cast<std::uint8_t>(ipv4 ? 1 : 58), 64, 0xc0},
                                  error + slice(cause, 2, ipv4 ? 548 : 1232));
    EXPECT_EQ(without_identification(answer_to(0, cause).bytes), without_identification(expected))
        << header.to;
  }
}

TEST_F(Icmp, NoErrorIsSentAboutAnErrorOrALaterFragment) {
  EXPECT_TRUE(receive(0, packet({"10.0.0.2", "10.1.0.2", 1, 1}, Frame{3} + Frame(35))).empty());
  EXPECT_TRUE(
      receive(0, packet({"2001:db8::2", "2001:db8:1::2", 58, 1}, Frame{1} + Frame(55))).empty());
  EXPECT_TRUE(receive(0, packet({"10.0.0.2", "10.1.0.2", 17, 1, 0, 100}, udp(1, 2))).empty());
  EXPECT_EQ(drops(DropReason::ip_ttl_expired), 3U);
  EXPECT_EQ(receive(0, packet({"10.0.0.2", "10.1.0.2", 1, 1}, Frame{8} + Frame(35))).size(), 1U);
}

TEST_F(Icmp, AFloodOfExpiringPacketsIsLimitedAndStarvesNothingElse) {
  const Frame expiring = packet({"10.0.0.2", "10.1.0.2", 17, 1}, udp(1, 2));
  std::size_t errors = 0;
  for (int count = 0; count < 10'000; ++count) {
    wait(100us);
    errors += receive(0, expiring).size();
  }
  EXPECT_NEAR(errors, 1000 + 256, 2);
  EXPECT_EQ(drops(DropReason::ip_ttl_expired), 10'000U);
  EXPECT_EQ(receive(0, packet({"2001:db8::2", "2001:db8:2::2"}, udp(1, 2, 1400))).size(), 1U);
}

}  // namespace
}  // namespace fairway::net::testing
