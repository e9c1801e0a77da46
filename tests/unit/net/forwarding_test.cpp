#include <random>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;
using Forwarding = Rig;

struct Pair {
  std::string_view from;
  std::string_view to;
};
constexpr std::array<Pair, 2> kAcross{{{"10.0.0.2", "10.1.0.2"}, {"2001:db8::2", "2001:db8:1::2"}}};

TEST_F(Forwarding, ChangesOnlyTheMacsTheHopCountAndThePadding) {
  for (const auto& [from, to] : kAcross) {
    for (int ttl = 2; ttl < 256; ++ttl) {
      const Out out = answer_to(
          0, packet({from, to, 17, static_cast<std::uint8_t>(ttl)}, udp(1, 2, 3)) + Frame(15));
      EXPECT_EQ(out.bytes,
                packet({from, to, 17, static_cast<std::uint8_t>(ttl - 1)}, udp(1, 2, 3)));
      EXPECT_EQ(std::tuple(out.port, out.from, out.to), std::tuple(1, mac(0xa1), mac(0xb1)));
    }
  }
}

TEST_F(Forwarding, AMarkSetsBothEcnBitsAndNeverChangesTheClass) {
  spec.interfaces[1].classifier.rules = {{.dscp = {{46, 46}}, .leaf = 7}};
  for (const auto& [from, to] : kAcross) {
    for (const int ecn : {0, 1, 2, 3}) {
      const Out out = answer_to(
          0, packet({from, to, 17, 64, static_cast<std::uint8_t>(0xb8 + ecn)}, udp(1, 2)));
      EXPECT_EQ(
          out.bytes,
          packet({from, to, 17, 63, static_cast<std::uint8_t>(ecn == 0 ? 0xb8 : 0xbb)}, udp(1, 2)));
      EXPECT_EQ(out.packet.leaf, 7U);
    }
  }
}

TEST_F(Forwarding, EachFaultHasItsReason) {
  spec.routes = {{prefix("0.0.0.0/0"), {{1, ip("10.1.0.2")}}},
                 {prefix("::/0"), {{1, ip("2001:db8:1::2")}}}};
  const Frame good = packet({"10.0.0.2", "10.1.0.2"}, udp(1, 2));
  const auto with = [&](std::size_t offset, std::uint8_t value) {
    Frame changed = good;
    changed[2 + offset] = value;
    return changed;
  };
  const auto between = [](std::string_view from, std::string_view to) {
    return packet({from, to}, udp(1, 2));
  };
  using enum DropReason;
  const std::vector<std::pair<Frame, DropReason>> cases{
      {Frame{8}, rx_truncated},
      {slice(good, 0, 21), rx_truncated},
      {slice(good, 0, good.size() - 1), rx_truncated},
      {slice(between("2001:db8::2", "2001:db8:1::2"), 0, 60), rx_truncated},
      {packet({"10.0.0.2", "10.1.0.2"}, udp(1, 2, 8973)), rx_oversized},
      {be16(0x88cc) + Frame(50), rx_unknown_ethertype},
      {be16(0x8100) + be16(5) + good, rx_unknown_vlan},
      {with(0, 0x55), ip_bad_header},
      {with(0, 0x44), ip_bad_header},
      {with(3, 19), ip_bad_header},
      {with(8, 9), ip_bad_checksum},
      {between("127.0.0.1", "10.1.0.2"), ip_bad_source},
      {between("0.0.0.0", "10.1.0.2"), ip_bad_source},
      {between("224.0.0.1", "10.1.0.2"), ip_bad_source},
      {between("::1", "2001:db8:1::2"), ip_bad_source},
      {between("ff02::1", "2001:db8:1::2"), ip_bad_source},
      {between("fe80::2", "2001:db8:1::2"), ip_bad_source},
      {between("10.0.0.2", "127.0.0.1"), ip_bad_destination},
      {between("10.0.0.2", "239.1.1.1"), ip_bad_destination},
      {between("10.0.0.2", "255.255.255.255"), ip_bad_destination},
      {between("10.0.0.2", "10.1.255.255"), ip_bad_destination},
      {between("2001:db8::2", "::1"), ip_bad_destination},
      {between("2001:db8::2", "fe80::9"), ip_bad_destination},
      {between("2001:db8::2", "ff0e::9"), ip_bad_destination},
  };
  for (const auto& [frame, reason] : cases) {
    const std::uint64_t before = drops(reason);
    EXPECT_TRUE(receive(0, frame).empty());
    EXPECT_EQ(drops(reason), before + 1) << ::testing::PrintToString(frame);
  }
  EXPECT_TRUE(receive(0, good, mac(0x77)).empty());
  EXPECT_EQ(drops(rx_other_host), 1U);
  EXPECT_TRUE(receive(0, good, {{255, 255, 255, 255, 255, 255}}).empty());
}

TEST_F(Forwarding, ATaggedFrameIsClassedByItsOuterTagAndLeavesWithout) {
  spec.interfaces[1].classifier.rules = {{.vlan = {{5, 6}}, .leaf = 1},
                                         {.in_port = {{2, 2}}, .leaf = 2}};
  const Frame inner = packet({"10.0.0.2", "10.1.0.2"}, udp(1, 2));
  for (const auto& [tags, leaf] : {std::pair(be16(0x8100) + be16(0xe005), 1U),
                                   {be16(0x88a8) + be16(6) + be16(0x8100) + be16(9), 1U},
                                   {be16(0x8100) + be16(0xa000), 0U}}) {
    const Out out = answer_to(0, tags + inner);
    EXPECT_EQ(out.packet.leaf, leaf);
    EXPECT_EQ(out.bytes, packet({"10.0.0.2", "10.1.0.2", 17, 63}, udp(1, 2)));
  }
  EXPECT_EQ(answer_to(2, inner).packet.leaf, 2U);
}

TEST_F(Forwarding, LaterFragmentsAndExtensionHeadersDoNotEscapeAPortRule) {
  spec.interfaces[1].classifier.rules = {
      {.protocol = {{17, 17}}, .dst_port = {{53, 53}}, .leaf = 3}};
  const auto leaf_of = [this](const Frame& frame) {
    return ClassId{answer_to(0, frame).packet.leaf};
  };
  const auto [from, to] = kAcross[1];
  const Frame lookalike = udp(9, 53, 16);
  EXPECT_EQ(leaf_of(packet({.from = "10.0.0.2", .to = "10.1.0.2", .fragment = 3}, lookalike)), 0U);
  EXPECT_EQ(leaf_of(packet({.from = "10.0.0.2", .to = "10.1.0.2", .fragment = 0x2000}, lookalike)),
            3U);
  EXPECT_EQ(leaf_of(packet({.from = "10.0.0.2", .to = "10.1.0.2", .fragment = 3}, Frame(30))), 3U);
  const Frame hop_by_hop = Frame{60, 1} + Frame(14);
  const Frame destination_options = Frame{51, 0} + Frame(6);
  const Frame authentication = Frame{17, 2} + Frame(14);
  EXPECT_EQ(
      leaf_of(packet({from, to, 0}, hop_by_hop + destination_options + authentication + lookalike)),
      3U);
  EXPECT_EQ(leaf_of(packet({from, to, 0}, Frame{17, 200} + Frame(6) + lookalike)), 0U);
  EXPECT_EQ(leaf_of(packet({from, to, 44}, Frame{17, 0, 0, 1, 1, 2, 3, 4} + lookalike)), 3U);
  EXPECT_EQ(leaf_of(packet({from, to, 44}, Frame{17, 0, 0, 24, 1, 2, 3, 4} + Frame(30))), 3U);
  EXPECT_EQ(leaf_of(packet({from, to, 44}, Frame{17, 0, 0, 24, 9, 9, 9, 9} + lookalike)), 0U);
}

TEST_F(Forwarding, EqualPathsShareTheFlowsAndEachFlowKeepsOne) {
  spec.routes = {{prefix("192.0.2.0/24"), {{1, ip("10.1.0.2")}, {2, ip("10.2.0.2")}}}};
  int first = 0;
  for (int flow = 0; flow < 2000; ++flow) {
    const Frame frame = packet({"10.0.0.2", "192.0.2.9"}, udp(flow, 80));
    const Out out = answer_to(0, frame);
    ASSERT_EQ(answer_to(0, frame).port, out.port);
    ASSERT_EQ(out.to, mac(0xb0 + out.port));
    first += out.port == 1 ? 1 : 0;
  }
  EXPECT_NEAR(first, 1000, 200);
}

// RFC 791: Record Route is not copied into later fragments, and option 0x82 is.
TEST_F(Forwarding, FragmentsFitTheMtuAndMakeUpTheWhole) {
  const Frame body = udp(1, 2, 4000);
  const Frame copied{0x82, 4, 1, 2};
  const auto out = receive(0, packet({.from = "10.0.0.2",
                                      .to = "10.2.0.2",
                                      .options = Frame{7, 7, 4, 0, 0, 0, 0, 1} + copied},
                                     body));
  ASSERT_EQ(out.size(), 4U);
  Frame whole;
  for (const Out& piece : out) {
    const std::size_t header = (piece.bytes[2] & 0xfU) * 4;
    EXPECT_EQ(internet_checksum(slice(piece.bytes, 2, header)), 0);
    EXPECT_EQ(word_at(piece.bytes, 8), whole.size() / 8 + (&piece == &out.back() ? 0 : 0x2000));
    EXPECT_EQ(piece.bytes[10], 63);
    EXPECT_EQ(slice(piece.bytes, 22, header - 20),
              (whole.empty() ? Frame{7, 7, 8, 10, 2, 0, 1, 1} + copied : copied));
    whole = whole + slice(piece.bytes, 2 + header, word_at(piece.bytes, 4) - header);
  }
  EXPECT_EQ(whole, body);
}

TEST_F(Forwarding, ATimestampOptionGetsTheRoutersAddress) {
  const Out out = answer_to(
      0, packet({.from = "10.0.0.2", .to = "10.1.0.2", .options = Frame{68, 12, 5, 1} + Frame(8)},
                udp(1, 2)));
  EXPECT_EQ(slice(out.bytes, 22, 8), (Frame{68, 12, 13, 1, 10, 1, 0, 1}));
  EXPECT_EQ(internet_checksum(slice(out.bytes, 2, 32)), 0);
}

TEST_F(Forwarding, NoMangledFrameIsLostFromTheCounts) {
  spec.routes = {{prefix("0.0.0.0/1"), {{2, ip("10.2.0.9")}}}};
  const std::vector<Frame> seeds{
      arp(1, mac(9), "10.0.0.9", "10.0.0.1"),
      packet({"10.0.0.2", "10.0.0.1", 1}, Frame{8} + Frame(40)),
      packet({.from = "10.0.0.2",
              .to = "10.2.0.2",
              .options = Frame{7, 7, 4, 0, 0, 0, 0, 68, 9, 5, 0} + Frame(5)},
             udp(1, 2, 1400)),
      packet({"2001:db8::2", "2001:db8:2::2", 0}, Frame{44, 0, 0, 0, 0, 0, 0, 0, 17} + Frame(1400)),
      packet({"2001:db8::9", "2001:db8::1", 58, 255},
             Frame{135} + Frame(7) + bytes_in(ip("2001:db8::1")) + Frame{1, 1} + bytes_in(mac(9)))};
  std::mt19937 random(1);
  std::size_t sent = 0;
  for (int round = 0; round < 30'000; ++round) {
    Frame frame = seeds[random() % seeds.size()];
    for (std::uint32_t changes = random() % 4; changes != 0; --changes) {
      frame[random() % std::min<std::size_t>(frame.size(), 74)] =
          random() % 2 == 0 ? random() : random() % 12;
    }
    if (word_at(frame, 0) == 0x0800 && frame.size() >= 62) {
      frame[12] = frame[13] = 0;
      const Frame sum = be16(internet_checksum(slice(frame, 2, (frame[2] & 0xfU) * 4)));
      std::copy(sum.begin(), sum.end(), &frame[12]);
    }
    frame.resize(random() % 8 == 0 ? random() % frame.size() : frame.size());
    sent += receive(0, frame).size() + wait(1ms).size();
  }
  EXPECT_GT(sent, 10'000U);
}

}  // namespace
}  // namespace fairway::net::testing
