#include <gmock/gmock.h>
#include <rte_mbuf.h>

#include <random>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::ElementsAre;

Frame tag(std::uint16_t type, std::uint16_t control) {
  return be16(type) + be16(control);
}

/// RFC 2516, section 4, around a PPP protocol field and its payload.
Frame pppoe(const Frame& ppp) {
  return be16(0x8864) + Frame{0x11, 0} + be16(7) + be16(ppp.size()) + ppp;
}

/// `ip` starts with its EtherType.
Frame in_pppoe(const Frame& ip, bool compressed = false) {
  const Frame field = be16(word_at(ip, 0) == 0x0800 ? 0x21 : 0x57);
  return pppoe(slice(field, compressed ? 1 : 0, compressed ? 1 : 2) + slice(ip, 2, ip.size() - 2));
}

/// Each way in which the wire is to find `ip`.
std::vector<Frame> wrapped(const Frame& ip) {
  const Frame one = tag(0x8100, 0xa00a);
  std::vector<Frame> all;
  for (const Frame& tags :
       {Frame{}, one, tag(0x88a8, 20) + one, tag(0x9100, 20) + one, one + one + one}) {
    all.insert(all.end(), {tags + ip, tags + in_pppoe(ip), tags + in_pppoe(ip, true)});
  }
  return all;
}

Frame from(std::size_t station, const Frame& rest) {
  return bytes_in(mac(0xee)) + Frame{2, 0, 0, 1} + be16(station) + rest;
}

Frame lcp_echo() {
  return pppoe(be16(0xc021) + Frame{9, 1, 0, 8, 1, 2, 3, 4});
}

Frame solicitation(std::uint8_t hop_limit = 255, std::size_t padding = 23) {
  return packet({"fe80::1", "fe80::2", 58, hop_limit}, Frame{135} + Frame(padding));
}

Frame question() {
  return arp(1, mac(1), "10.0.0.1", "10.0.0.2");
}

/// Ports 0 and 1 are inline, and port 1 is shaped to 10 Mbit/s.
class Inline : public ::testing::Test, SlowPathOutput {
 protected:
  Inline() {
    spec.interfaces.resize(2);
    for (PortId port = 0; port < 2; ++port) {
      spec.interfaces[port].mac = mac(0xa0 + port);
      spec.interfaces[port].partner = 1 - port;
    }
    spec.interfaces[1].link_rate = Rate{10'000'000};
  }

  void TearDown() override {
    router().purge();
    EXPECT_TRUE(rte_mempool_full(test_pool()));
  }

  Router& router() {
    if (!router_) {
      router_ = std::make_unique<Router>(spec, test_pool(), 2);
    }
    return *router_;
  }

  /// One burst. Each `Out` has the whole frame. Whatever is ECN-capable is marked.
  std::vector<Out> pass(const std::vector<Frame>& frames, PortId port = 0, std::size_t core = 0) {
    std::vector<rte_mbuf*> mbufs;
    for (const Frame& frame : frames) {
      rte_mbuf* const mbuf = mbufs.emplace_back(rte_pktmbuf_alloc(test_pool()));
      mbuf->data_off = headroom;
      std::copy(frame.begin(), frame.end(), rte_pktmbuf_append(mbuf, frame.size()));
      mbuf->ol_flags = flags;
      mbuf->vlan_tci = 0xa00a;
      mbuf->vlan_tci_outer = 20;
    }
    if (router().forwarder(core).forward(port, mbufs, now, *this)) {
      router().poll_slow_path(now, *this);
    }
    return std::exchange(out_, {});
  }

  Out pass_one(const Frame& frame) { return pass({frame}).at(0); }
  std::vector<Rule>& rules() { return spec.interfaces[1].classifier.rules; }
  std::uint64_t drops(DropReason reason) {
    return router().totals(0).dropped[static_cast<std::size_t>(reason)];
  }
  void reload(const RouterSpec& next) {
    router().prepare(spec, next);
    router().switch_slow_path(now, *this);
    router().switch_forwarder(0);
    router().switch_forwarder(1);
    router().conclude();
    spec = next;
  }

  RouterSpec spec;
  Time now = 1h;
  std::uint64_t flags = 0;
  std::uint16_t headroom = RTE_PKTMBUF_HEADROOM;

 private:
  void send(PortId port, std::span<const Packet> packets) noexcept override {
    for (const Packet& packet : packets) {
      auto* const frame = static_cast<rte_mbuf*>(packet.handle);
      EXPECT_EQ(packet.length, frame->pkt_len);
      if (packet.ecn_capable != 0) {
        mark_congested(frame);
      }
      take(port, packet, frame, false);
    }
  }
  void send_control(PortId port, rte_mbuf* frame) noexcept override { take(port, {}, frame, true); }
  void send_to_peer(PortId /*port*/, rte_mbuf* /*frame*/) noexcept override { ADD_FAILURE(); }
  bool send_to_kernel(LinkId /*link*/, std::span<const std::uint8_t> /*frame*/) override {
    return false;
  }
  std::optional<DropReason> hear_peer(PortId /*port*/,
                                      std::span<const std::uint8_t> /*message*/) override {
    ADD_FAILURE();
    return std::nullopt;
  }
  void take(PortId port, const Packet& packet, rte_mbuf* frame, bool control) {
    const auto* const bytes = rte_pktmbuf_mtod(frame, const std::uint8_t*);
    out_.push_back({port, packet, Frame(bytes, bytes + frame->data_len), {}, {}, control});
    rte_pktmbuf_free(frame);
  }

  std::unique_ptr<Router> router_;
  std::vector<Out> out_;
};

TEST_F(Inline, FindsAndMarksIpInEveryWrappingAndChangesNothingElse) {
  rules() = {{.dst_port = {{53, 53}}, .dscp = {{46, 46}}, .in_port = {{0, 0}}, .leaf = 3}};
  for (const auto& [source, target] :
       {std::pair("0.0.0.0", "224.0.0.1"), std::pair("fe80::1", "fd00::2")}) {
    const auto with_tos = [from = source, to = target](std::uint8_t tos) {
      return wrapped(packet({from, to, 17, 1, tos}, udp(1, 53)));
    };
    for (const auto& [sent, expected] : {std::pair(0xb8, 0xb8), std::pair(0xba, 0xbb)}) {
      const std::vector<Frame> in = with_tos(sent);
      for (std::size_t way = 0; way < in.size(); ++way) {
        const Out out = pass_one(from(1, in[way]) + Frame(9, 0x55));
        EXPECT_EQ(out.bytes, from(1, with_tos(expected)[way]) + Frame(9, 0x55)) << way;
        EXPECT_EQ(std::tuple(out.port, ClassId{out.packet.leaf}, out.control),
                  std::tuple(1, 3U, false))
            << way;
      }
    }
  }
}

/// RFC 3032, section 2.1: `count` labels, the last with the bottom-of-stack bit.
Frame labels(std::size_t count) {
  Frame stack = be16(0x8847);
  for (std::size_t left = count; left-- > 0;) {
    stack = stack + Frame{0, 1, static_cast<std::uint8_t>(left == 0 ? 0x21 : 0x20), 64};
  }
  return stack;
}

TEST_F(Inline, FindsIpUnderLabelsAndRewritesOnlyItsHeader) {
  rules() = {{.dst_port = {{53, 53}}, .length = {{46, 46}, {66, 66}}, .leaf = 1}};
  spec.interfaces[1].classifier.dscps = {std::nullopt, 10};
  for (const char* host : {"10.0.0.1", "fd00::1"}) {
    for (const Frame& front : {labels(1), labels(5), tag(0x8100, 7) + labels(2)}) {
      const auto labelled = [&](std::uint8_t tos) {
        const Frame ip = packet({host, host, 17, 9, tos}, udp(1, 53));
        return from(1, front + slice(ip, 2, ip.size() - 2));
      };
      EXPECT_EQ(pass_one(labelled(0xb8)).bytes, labelled(0x28));
      EXPECT_EQ(pass_one(labelled(0x01)).bytes, labelled(0x2b));
    }
  }
}

TEST_F(Inline, APseudowireWhoseMacLooksLikeIpIsLeftAlone) {
  rules() = {{.dscp = {{0, 63}}, .leaf = 1}};
  spec.interfaces[1].classifier.dscps = {10, 10};
  const Frame inner = bytes_in(mac(1)) + packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2));
  for (const Frame& station : {Frame{0x45, 2, 0, 40, 0, 0}, Frame{0x60, 0x20, 0, 0, 0, 8}}) {
    const Frame frame = from(1, labels(2) + station + inner);
    const Out out = pass_one(frame);
    EXPECT_EQ(std::pair(ClassId{out.packet.leaf}, out.bytes), std::pair(0U, frame));
  }
}

TEST_F(Inline, TheSecondTagChoosesTheClassWithOrWithoutIp) {
  rules() = {{.vlan = {{20, 20}}, .inner_vlan = {{30, 30}}, .leaf = 1},
             {.inner_vlan = {{0, 4095}}, .leaf = 2}};
  for (const Frame& rest :
       {packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2)), be16(0x88b5) + Frame(46)}) {
    const auto leaf = [&](const Frame& tags) {
      return ClassId{pass_one(from(1, tags + rest)).packet.leaf};
    };
    EXPECT_EQ(leaf(tag(0x88a8, 20) + tag(0x8100, 0xa000 + 30)), 1U);
    EXPECT_EQ(leaf(tag(0x88a8, 20) + tag(0x8100, 31) + tag(0x8100, 30)), 2U);
    EXPECT_EQ(leaf(tag(0x8100, 30)), 0U);
  }
}

TEST_F(Inline, AMixedBurstKeepsItsOrderAndEachFrameItsClass) {
  rules() = {{.dst = {prefix("10.0.0.2"), prefix("fd00::2")}, .leaf = 1},
             {.dscp = {{0, 63}}, .vlan = {{10, 10}}, .leaf = 2},
             {.in_port = {{1, 1}}, .leaf = 9},
             {.vlan = {{10, 20}}, .leaf = 3},
             {.vlan = {{20, 4095}}, .leaf = 4}};
  spec.interfaces[1].classifier.default_leaf = 5;
  Frame bad_sum = packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2));
  bad_sum[12] ^= 1;
  const Frame other = packet({"fd00::1", "fd00::3"}, udp(1, 2));
  const Frame mpls = be16(0x8847) + Frame(50, 1);
  const std::vector<Frame> frames{from(1, packet({"fd00::1", "fd00::2"}, udp(1, 2))),
                                  from(1, mpls),
                                  from(1, bad_sum),
                                  from(1, tag(0x8100, 10) + other),
                                  from(1, tag(0x8100, 10) + mpls),
                                  from(1, tag(0x88a8, 21) + tag(0x8100, 10) + other),
                                  from(1, tag(0x8100, 20) + slice(other, 0, 30)),
                                  from(1, be16(0x88b5) + Frame(50))};
  std::vector<Frame> bytes;
  std::vector<ClassId> leaves;
  for (const Out& out : pass(frames)) {
    bytes.push_back(out.bytes);
    leaves.push_back(ClassId{out.packet.leaf});
  }
  EXPECT_EQ(bytes, frames);
  EXPECT_THAT(leaves, ElementsAre(1, 5, 1, 2, 3, 4, 3, 5));
}

TEST_F(Inline, ALaterFragmentFollowsItsFirstThroughPppoe) {
  rules() = {{.dst_port = {{53, 53}}, .leaf = 3}};
  for (const std::uint16_t fragment : {0x2000, 4}) {
    const Frame piece =
        packet({"10.0.0.1", "10.0.0.2", 17, 64, 0, fragment}, udp(1, fragment == 4 ? 9 : 53, 24));
    EXPECT_EQ(pass_one(from(1, in_pppoe(piece))).packet.leaf, 3U);
  }
}

TEST_F(Inline, EveryCutAndScrambledFramePasses) {
  std::mt19937 random(1);
  for (const Frame& sound : {packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2)), solicitation()}) {
    for (const Frame& whole : wrapped(sound)) {
      for (std::size_t size = 2; size <= whole.size(); ++size) {
        const Frame cut = from(1, slice(whole, 0, size));
        EXPECT_EQ(pass_one(cut).bytes, cut);
        Frame scrambled = from(1, whole);
        scrambled[11 + size] = random();
        const Out out = pass_one(scrambled);
        EXPECT_TRUE(out.packet.ecn_capable != 0 || out.bytes == scrambled);
      }
    }
  }
}

TEST_F(Inline, TakesTheMtuWithTwoTagsAndNoMore) {
  EXPECT_EQ(pass({Frame(1522, 2), Frame(1523, 2), Frame(13, 2), Frame(14, 2)}).size(), 2U);
  EXPECT_EQ(drops(DropReason::rx_oversized), 1U);
  EXPECT_EQ(drops(DropReason::rx_truncated), 1U);
}

TEST_F(Inline, TagsThatTheDriverStrippedClassifyAndComeBack) {
  rules() = {{.vlan = {{10, 10}}, .leaf = 1}, {.vlan = {{20, 20}}, .leaf = 2}};
  const Frame ip = packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2, 1472));
  const Frame inner = tag(0x8100, 0xa00a);
  const auto result = [&](std::uint64_t stripped, const Frame& rest) {
    flags = stripped;
    const Out out = pass_one(from(1, rest));
    return std::pair(out.bytes, ClassId{out.packet.leaf});
  };
  for (const std::uint16_t room : {RTE_PKTMBUF_HEADROOM, 0}) {
    headroom = room;
    const auto both = std::pair(from(1, tag(0x88a8, 20) + inner + ip), 2U);
    EXPECT_EQ(result(RTE_MBUF_F_RX_VLAN_STRIPPED, ip), std::pair(from(1, inner + ip), 1U));
    EXPECT_EQ(result(RTE_MBUF_F_RX_QINQ_STRIPPED, inner + ip), both);
    EXPECT_EQ(result(RTE_MBUF_F_RX_VLAN_STRIPPED | RTE_MBUF_F_RX_QINQ_STRIPPED, ip), both);
  }
}

TEST_F(Inline, OnlyShortKeepAlivesOvertakeAndOnlyOnAShapedLink) {
  const Frame lacp = Frame{1, 0x80, 0xc2, 0, 0, 2} + bytes_in(mac(1)) + be16(0x8809) + Frame(110);
  for (const Frame& frame :
       {from(1, question()), from(1, tag(0x8100, 5) + solicitation()), from(1, lcp_echo()),
        from(1, be16(0x8863) + Frame{0x11, 9, 0, 0, 0, 0}), lacp}) {
    const Out out = pass_one(frame);
    EXPECT_EQ(std::tuple(out.port, out.bytes, out.control), std::tuple(1, frame, true));
    EXPECT_FALSE(pass({frame}, 1).at(0).control);
    EXPECT_FALSE(pass_one(frame + Frame(257 - frame.size())).control);
  }
  EXPECT_FALSE(pass_one(from(1, solicitation(254))).control);
}

TEST_F(Inline, TheNeighboursRoutingProtocolsOvertakeAndAForgedFloodStarvesNone) {
  const auto bgp = [](std::uint16_t port, std::uint8_t ttl) {
    return from(1, packet({"10.0.0.1", "10.0.0.2", 6, ttl}, be16(port) + be16(179) + Frame(35)));
  };
  const auto bfd = [](std::uint8_t ttl) {
    return from(1, packet({"fe80::1", "fe80::2", 17, ttl}, udp(49152, 3784, 24)));
  };
  const auto ospf = [](std::string_view to) {
    return from(1, packet({"10.0.0.1", to, 89, 1}, Frame(400)));
  };
  for (const Frame& frame : {bgp(40000, 64), bfd(254), bfd(1), ospf("10.0.0.2")}) {
    EXPECT_FALSE(pass_one(frame).control);
  }
  for (std::uint16_t tick = 0; tick < 5000; ++tick, now += 1ms) {
    if (tick > 1000) {
      pass({bgp(tick, 1), bfd(1), ospf("10.0.0.2")});
    }
    if (tick % 500 == 0) {
      for (const Frame& frame : {bgp(40000, 1), bgp(40001, 255), bfd(255), ospf("224.0.0.5")}) {
        EXPECT_TRUE(pass_one(frame).control) << tick;
      }
    }
  }
}

TEST_F(Inline, AFloodOfKeepAlivesIsShapedAndStarvesNoOtherStation) {
  std::size_t overtook = 0;
  for (int tick = 0; tick < 3000; ++tick, now += 1ms) {
    overtook += pass({from(1, question())}, 0, tick % 2).at(0).control ? 1 : 0;
    if (tick % 250 == 249) {
      EXPECT_TRUE(pass_one(from(100 + tick, question())).control);
      EXPECT_TRUE(pass_one(from(1, lcp_echo())).control);
    }
  }
  // Its burst of 64, and the 37 a second that it earned while that lasted.
  EXPECT_EQ(overtook, 66U);
}

TEST_F(Inline, AFloodFromMadeUpStationsGetsItsAllowanceAndStarvesNoKnownOne) {
  for (int round = 0; round < 2; ++round, now += 10s) {
    EXPECT_TRUE(pass_one(from(0, lcp_echo())).control);
  }
  std::size_t overtook = 0;
  for (std::size_t tick = 1; tick <= 20'000; ++tick, now += 200us) {
    overtook += pass({from(tick, lcp_echo())}, 0, tick % 2).at(0).control ? 1 : 0;
    if (tick % 1000 == 0) {
      EXPECT_TRUE(pass_one(from(0, lcp_echo())).control);
      ++overtook;
    }
  }
  // 0.5% of 10 Mbit/s for 4 s, in frames of 84 bytes, and a burst of 64.
  EXPECT_NEAR(overtook, 50'000.0 * 4 / (84 * 8) + 64, 2);
}

TEST_F(Inline, AReloadChangesTheRulesAndForgivesTheDebtOfASlowLink) {
  spec.interfaces[1].link_rate = Rate{1000};
  const Frame mpls = from(1, be16(0x8847) + Frame(50));
  const Frame ip = from(1, packet({"10.0.0.1", "10.0.0.2"}, udp(1, 2)));
  pass(std::vector(kBurst, from(1, question())));
  RouterSpec next = spec;
  next.interfaces[1].link_rate = Rate{10'000'000};
  next.interfaces[1].classifier.rules = {{.in_port = {{0, 0}}, .leaf = 4}};
  reload(next);
  EXPECT_EQ(pass_one(mpls).packet.leaf, 4U);
  EXPECT_EQ(pass_one(ip).packet.leaf, 4U);
  bool overtakes = false;
  for (int second = 0; second < 4; ++second, now += 1s) {
    overtakes = pass_one(from(1, question())).control;
  }
  EXPECT_TRUE(overtakes);
}

}  // namespace
}  // namespace fairway::net::testing
