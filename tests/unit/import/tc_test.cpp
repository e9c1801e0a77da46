#include <gmock/gmock.h>

#include "import/imported.hpp"
#include "import/tc/words.hpp"

namespace fairway::import::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

/// Each line is "PARENT ID OPTIONS", and they start on line 2.
Outcome with_classes(const std::string& kind, std::initializer_list<std::string> classes,
                     const std::string& rest = "") {
  std::string text = "qdisc add dev eth0 root handle 1: " + kind +
                     (kind == "cbq" ? " bandwidth 100mbit\n" : " default 10\n");
  for (std::string line : classes) {
    line.insert(line.find(' ', line.find(' ') + 1), " " + kind);
    text += "class add dev eth0 parent " + line.insert(line.find(' '), " classid") + '\n';
  }
  return import_tc(text + rest);
}

TEST(ImportTcUnits, AreThoseOfTheManual) {
  using namespace import::tc;
  EXPECT_EQ(parse_tc_rate("64000"), Rate{64'000});
  EXPECT_EQ(parse_tc_rate("1.1Mbit"), Rate{1'100'000});
  EXPECT_EQ(parse_tc_rate("100kbps"), Rate{800'000});
  EXPECT_EQ(parse_tc_rate("2MBPS"), Rate{16'000'000});
  EXPECT_EQ(parse_tc_rate("3kibit"), Rate{3072});
  EXPECT_EQ(parse_tc_rate("400gbit"), Rate{400'000'000'000});
  EXPECT_EQ(parse_tc_size("15k"), Bytes{15'360});
  EXPECT_EQ(parse_tc_size("1kbit"), Bytes{128});
  EXPECT_EQ(parse_tc_size("1600b/8"), Bytes{1600});
  EXPECT_EQ(parse_tc_time("5000"), 5ms);
  EXPECT_EQ(parse_tc_time("1.5secs"), 1500ms);
  EXPECT_EQ(parse_id("1a:10"), 0x1a0010U);
  EXPECT_EQ(parse_tc_prefix("10/8", net::Family::ipv4).text(), "10.0.0.0/8");
  EXPECT_EQ(parse_tc_prefix("10.1.2.3/255.255.0.0", net::Family::ipv4).text(), "10.1.0.0/16");
  for (const char* wrong : {"10M", "-1mbit", "nan", "1e99", "mbit", "1,5mbit"}) {
    EXPECT_THROW(parse_tc_rate(wrong), config::BadValue) << wrong;
  }
}

TEST(ImportTcScript, EverySpellingGivesTheSameFile) {
  const Outcome plain = import_tc(
      "qdisc add dev eth0 root handle 1: htb default 1a\n"
      "class add dev eth0 parent 1: classid 1:1a htb rate 5mbit\n");
  EXPECT_THAT(plain.yaml, AllOf(HasSubstr("default: \"1:1a\""), HasSubstr("overhead: 0")));
  EXPECT_EQ(plain.warnings, "");
  for (const char* text : {
           "#!/bin/sh\r\n/sbin/tc qdisc del dev eth0 root 2>/dev/null || true\r\n"
           "sudo tc qd a dev 'eth0' handle 1 root htb \\\r\n  default 0x1A # it's $5\r\n"
           "# a comment \\\r\ntc class add dev eth0 parent 1:0 classid 1a htb rate \"5mbit\";\r\n",
           "+ ADD=tc class add dev eth0\n+ echo it's up\n+ tc qdisc add dev eth0 root handle 1: "
           "htb default 1a\n"
           "++ /usr/sbin/tc class add dev eth0 parent 1: classid 1:1a htb rate 5mbit\nup\n",
           "tc -batch - <<EOF\nqdisc replace dev eth0 root handle 1: htb default 1a\n"
           "class add dev eth0 parent 1: classid 1:1a htb rate 1mbit ceil 1mbit\n"
           "class change dev eth0 parent 1: classid 1:1a htb rate 5mbit\nEOF\n",
           "case $1 in\nstart) tc qdisc add dev eth0 root handle 1: htb default 1a &&\n"
           "  tc class add dev eth0 parent 1: classid 1:1a htb rate 5mbit;;\n"
           "stop) tc qdisc del dev eth0 root;;\nesac\n",
           "class htb 1:1a root prio 0 rate 5Mbit ceil 5Mbit burst 1600b cburst 1600b\n"
           " Sent 0 bytes 0 pkt (dropped 0, overlimits 0 requeues 0)\n rate 0bit 0pps\n"
           "qdisc noqueue 0: dev lo root refcnt 2\n"
           "qdisc htb 1: dev \x1b[36meth0\x1b[0m root refcnt 2 r2q 10 default 0x1a "
           "direct_packets_stat 0\n",
       }) {
    const Outcome other = import_tc(text);
    EXPECT_EQ(other.yaml, plain.yaml) << text << other.errors;
  }
}

TEST(ImportTcScript, AVariableIsRefusedWithTheWayToExpandIt) {
  for (const char* line : {"tc qdisc add dev $DEV root htb", "$TC qdisc add dev eth0 root htb",
                           "tc class add dev eth0 classid 1:1 htb rate $((2 * (1 + 1)))mbit",
                           "tc class add dev eth0 classid 1:1 htb rate `cat rate`",
                           "$U32 match ip dport 80 0xffff flowid 1:10"}) {
    EXPECT_THAT(import_tc(std::string("DEV=eth0\n") + line).errors,
                AllOf(HasSubstr("tc:2:1: error:"), HasSubstr("variable"), HasSubstr("sh -x")));
  }
}

TEST(ImportTcScript, MistakesNameTheirLines) {
  EXPECT_THAT(with_classes("htb", {"1: 1:10 rate 5m", "1: 1:11 rate 1mbit cell 8"}).errors,
              AllOf(HasSubstr("tc:2:1: error: rate '5m'"), HasSubstr("tc:3:1: error: 'cell'")));
  EXPECT_THAT(with_classes("htb", {"1: 1:10 rate 5mbit", "1: 1:10 rate 6mbit"}).errors,
              HasSubstr("tc:3:1: error: class 1:10 is there already, from line 2"));
  EXPECT_THAT(with_classes("htb", {"1: 1:10 ceil 5mbit"}).errors, HasSubstr("has no rate"));
  EXPECT_THAT(import_tc("tc qdisc add dev eth0 root handle 1: prio\n").errors,
              AllOf(HasSubstr("'prio' at the root is not carried"), HasSubstr("no qdisc that")));
  EXPECT_THAT(import_tc("").errors, HasSubstr("no qdisc that can be imported"));
}

TEST(ImportTcScript, WhatIsLeftOutIsListed) {
  const Outcome result =
      with_classes("htb", {"1: 1:10 rate 5mbit"},
                   "iptables -t mangle -A OUTPUT -m owner --uid-owner 5 -j MARK --set-mark 1\n"
                   "tc filter add dev eth0 parent 1: handle 1 fw flowid 1:10\n"
                   "tc qdisc add dev eth0 handle ffff: ingress\n"
                   "tc filter add dev eth0 parent ffff: u32 match u32 0 0 police\n"
                   "tc qdisc add dev eth0 parent 1:10 netem delay 5ms\n"
                   "ethtool -K eth0 tso off\n");
  for (const char* part :
       {"tc:3:1: warning: this firewall rule",
        "tc:4:1: warning: this filter is not carried over: it has a firewall mark",
        "tc:5:1: warning: what is attached to ingress",
        "tc:6:1: warning: what is attached to ingress", "tc:7:1: warning: 'netem' below 1:10",
        "tc:8:1: warning: 'ethtool'"}) {
    EXPECT_THAT(result.warnings, HasSubstr(part));
  }
}

TEST(ImportTcScript, ManyWarningsOfAKindShareOneThatListsTheirLines) {
  std::string rest;
  for (int count = 0; count < 30; ++count) {
    rest += "ip link show\n";
  }
  EXPECT_THAT(with_classes("htb", {"1: 1:10 rate 5mbit"}, rest).warnings,
              AllOf(HasSubstr("tc:23:1:"), HasSubstr("likewise on lines 24-32")));
}

TEST(ImportTcScript, OutputForSeveralDevicesNeedsItsCommands) {
  const std::string qdiscs =
      "qdisc htb 1: dev eth0 root default 0x1\nqdisc htb 1: dev eth1 root default 0x2\n";
  const std::string first = "class htb 1:1 root rate 1Mbit ceil 1Mbit\n";
  EXPECT_THAT(import_tc(qdiscs + first).errors, HasSubstr("may belong to 'eth0' or to 'eth1'"));
  const Outcome both = import_tc(qdiscs + "# tc class show dev eth0\n" + first +
                                 "root@gw:~# tc -s class show dev eth1\n"
                                 "class htb 1:2 root rate 2Mbit ceil 2Mbit\n");
  EXPECT_LT(both.yaml.find("rate: 1mbit"), both.yaml.find("name: eth1"));
  EXPECT_EQ(both.settings("1:2"), "rate: 2mbit, ceil: 2mbit");
}

TEST(ImportHtb, RatesAndCeilings) {
  const Outcome result =
      with_classes("htb", {"1: 1:1 rate 50mbit ceil 80mbit", "1:1 1:10 rate 1mbps prio 1 burst 2k",
                           "1:1 1:20 rate 10% ceil 40mbit", "1:1 1:30 rate 8 ceil 1mbit"});
  EXPECT_EQ(result.settings("1:1"), "rate: 50mbit ceil: 50mbit");
  EXPECT_EQ(result.settings("1:10"), "rate: 8mbit, ceil: 8mbit");
  // The spare 32 Mbit/s go by the quanta of 125,000 and 1,000 bytes.
  EXPECT_EQ(result.settings("1:20"), "rate: 10mbit, share: 41.746mbit, ceil: 40mbit");
  EXPECT_EQ(result.settings("1:30"), "rate: 100bit, share: 254kbit, ceil: 1mbit");
  for (const char* part : {"tc:2:1: warning: class 1:1 has no parent to borrow from",
                           "tc:3:1: warning: '1mbps' is bytes a second", "burst (2048 B)",
                           "tc:4:1: warning: '10%' is taken of --rate",
                           "tc:5:1: warning: '8' is 8 bit/s, and becomes 100 bit/s"}) {
    EXPECT_THAT(result.warnings, HasSubstr(part));
  }
}

TEST(ImportHtb, OnlyTheGuaranteesThatDoNotFitAreLowered) {
  const Outcome result = with_classes(
      "htb", {"1: 1:1 rate 50mbit", "1:1 1:2 rate 5mbit ceil 20mbit", "1:2 1:10 rate 9mbit",
              "1:1 1:3 rate 10mbit", "1:3 1:30 rate 6mbit", "1:3 1:31 rate 6mbit"});
  EXPECT_EQ(result.settings("1:2"), "share: 5mbit ceil: 20mbit");
  EXPECT_EQ(result.settings("1:10"), "rate: 9mbit, ceil: 9mbit");
  EXPECT_EQ(result.settings("1:3"), "rate: 10mbit ceil: 10mbit");
  EXPECT_EQ(result.settings("1:30"), "rate: 5mbit, share: 6mbit, ceil: 6mbit");
  EXPECT_THAT(result.warnings, HasSubstr("tc:5:1: warning: the minimums below '1:3' add up to 12"));
}

TEST(ImportHtb, AnEarlierPrioBorrowsFirst) {
  const Outcome result = with_classes(
      "htb", {"1: 1:1 rate 20mbit", "1:1 1:5 rate 128kbit ceil 6mbit prio 1",
              "1:1 1:10 rate 3mbit ceil 20mbit prio 2", "1:1 1:11 rate 1mbit ceil 20mbit prio 99"});
  EXPECT_EQ(result.settings("1:11"), "rate: 1mbit, ceil: 20mbit, priority: 8");
  EXPECT_NEAR(result.busy("1:5"), 6, 0.01);
  EXPECT_NEAR(result.busy("1:10"), 13, 0.01);
  EXPECT_NEAR(result.busy("1:11"), 1, 0.01);
  EXPECT_THAT(result.warnings, Not(HasSubstr("prio")));
}

TEST(ImportHtb, AParentBorrowsAtThePrioOfItsFirstLeaf) {
  const Outcome result = with_classes(
      "htb", {"1: 1:1 rate 20mbit", "1:1 1:2 rate 2mbit ceil 20mbit prio 7",
              "1:2 1:20 rate 1mbit ceil 20mbit", "1:2 1:21 rate 1mbit ceil 20mbit prio 4",
              "1:1 1:10 rate 3mbit ceil 20mbit prio 2"});
  EXPECT_NEAR(result.busy("1:20"), 16, 0.01);
  EXPECT_NEAR(result.busy("1:10"), 3, 0.01);
  EXPECT_THAT(result.warnings,
              HasSubstr("tc:3:1: warning: the leaves of class 1:2 have prio 0 to 4"));
}

TEST(ImportHtb, OversubscribedClassesKeepTheirPrioAndStarveNone) {
  const Outcome result = with_classes("htb", {"1: 1:1 rate 10mbit", "1:1 1:5 rate 10mbit",
                                              "1:1 1:10 rate 8mbit prio 1", "1:1 1:11 rate 1mbit"});
  EXPECT_EQ(result.settings("1:5"), "rate: 5mbit, share: 10mbit, ceil: 10mbit, priority: 1");
  EXPECT_EQ(result.settings("1:10"), "rate: 4mbit, share: 8mbit, ceil: 8mbit, priority: 2");
  EXPECT_NEAR(result.busy("1:11"), 1, 0.01);
  const Outcome cbq =
      with_classes("cbq", {"1: 1:1 rate 9mbit bounded isolated", "1:1 1:10 rate 10mbit prio 1",
                           "1:1 1:20 rate 8mbit prio 2"});
  EXPECT_NEAR(cbq.busy("1:20"), 4, 0.01);
}

TEST(ImportHtb, WhatIsSpareGoesByQuantum) {
  const Outcome result =
      with_classes("htb", {"1: 1:1 rate 20mbit", "1:1 1:5 rate 2mbit ceil 20mbit quantum 4500",
                           "1:1 1:10 rate 6mbit ceil 20mbit quantum 1500"});
  EXPECT_NEAR(result.busy("1:5"), 2 + 9, 0.01);
  EXPECT_NEAR(result.busy("1:10"), 6 + 3, 0.01);
}

TEST(ImportHtb, UnclassifiedTrafficGetsALeaf) {
  const Outcome result = with_classes("htb", {"1: 1:a rate 5mbit"});
  EXPECT_THAT(result.yaml, HasSubstr("default: unclassified"));
  EXPECT_EQ(result.settings("unclassified"), "share: 100mbit");
  EXPECT_THAT(result.warnings, HasSubstr("tc:1:1: warning: the default, 1:10, is no leaf"));
}

TEST(ImportHtb, Overhead) {
  const auto with_stab = [](const std::string& stab) {
    return import_tc("qdisc add dev eth0 root handle 1: stab " + stab + " htb default 1\n" +
                     "class add dev eth0 parent 1: classid 1:1 htb rate 1mbit\n");
  };
  EXPECT_THAT(with_stab("overhead 18 linklayer ethernet").yaml, HasSubstr("overhead: 18\n"));
  EXPECT_THAT(with_stab("overhead 24 mpu 84").yaml, HasSubstr("overhead: ethernet\n"));
  EXPECT_THAT(with_stab("overhead -4 mpu 64 linklayer atm").yaml,
              HasSubstr("overhead: {bytes: -4, mpu: 64, framing: atm}\n"));
  EXPECT_THAT(with_stab("overhead -100").warnings, HasSubstr("becomes -64"));
  EXPECT_THAT(with_classes("htb", {"1: 1:10 rate 1mbit overhead 8"}).yaml,
              HasSubstr("overhead: 8"));
  EXPECT_THAT(import_tc("qdisc hfsc 1: root refcnt 2 default 1\n linklayer ethernet overhead 30\n"
                        "class hfsc 1:1 parent 1: ls m1 0bit d 0us m2 1Mbit\n")
                  .yaml,
              HasSubstr("overhead: 30"));
}

TEST(ImportHfsc, CurvesInBothSpellings) {
  const Outcome result = with_classes(
      "hfsc",
      {"1: 1:1 sc rate 90mbit ul rate 95mbit", "1:1 1:10 ls m2 5mbit",
       "1:1 1:11 sc umax 1500b dmax 5000 rate 1mbit", "1:1 1:12 rt m1 8mbit d 10ms m2 2mbit",
       "1:1 1:13 rt rate 1mbit ls d 2ms m2 3mbit ul m1 9mbit d 1s m2 4mbit",
       "1:1 1:14 rt umax 1k dmax 2ms rate 1mbit", "1: 1:2 rt rate 5mbit ls rate 2mbit",
       "1:2 1:20 sc dmax 20ms rate 1mbit"});
  EXPECT_EQ(result.settings("1:1"), "rate: 90mbit ceil: 95mbit");
  EXPECT_EQ(result.settings("1:10"), "share: 5mbit");
  EXPECT_EQ(result.settings("1:11"), "rate: 1mbit, burst: 1500B, delay: 5ms");
  EXPECT_EQ(result.settings("1:12"), "rt: {m1: 8mbit, d: 10ms, m2: 2mbit}");
  EXPECT_EQ(
      result.settings("1:13"),
      "rate: 1mbit, ls: {m1: 0bit, d: 2ms, m2: 3mbit}, ul: {m1: 9mbit, d: 1000ms, m2: 4mbit}");
  EXPECT_EQ(result.settings("1:14"), "rt: {m1: 4.096mbit, d: 2ms, m2: 1mbit}");
  EXPECT_EQ(result.settings("1:2"), "share: 2mbit");
  EXPECT_EQ(result.settings("1:20"),
            "rt: {m1: 0bit, d: 20ms, m2: 1mbit}, ls: {m1: 0bit, d: 20ms, m2: 1mbit}");
  EXPECT_THAT(result.warnings, HasSubstr("tc:8:1: warning: class 1:2 has children"));
}

TEST(ImportHfsc, OnlyTheCurveThatDoesNotFitIsStraightened) {
  const Outcome result = with_classes(
      "hfsc", {"1: 1:10 rt m1 99mbit d 1s m2 50mbit", "1: 1:11 rt m1 8mbit d 10ms m2 2mbit"});
  EXPECT_EQ(result.settings("1:10"), "rt: 50mbit");
  EXPECT_EQ(result.settings("1:11"), "rt: {m1: 8mbit, d: 10ms, m2: 2mbit}");
  EXPECT_THAT(result.warnings, HasSubstr("tc:2:1: warning: the real-time curves together exceed"));
}

TEST(ImportCbq, FlagsPrioritiesAndInnerQueues) {
  const Outcome result = with_classes(
      "cbq",
      {"1: 1:1 rate 20mbit prio 5 allot 1514 avpkt 1000 bounded isolated",
       "1:1 1:10 rate 5mbit weight 1000 prio 1", "1:1 1:20 rate 2mbit bounded",
       "1: 1:2 rate 1mbit prio 3 isolated"},
      "filter add dev eth0 parent 1: protocol ip u32 match ip dst 10.0.0.1 flowid 1:1\n");
  EXPECT_THAT(result.yaml, HasSubstr("discipline: cbq"));
  EXPECT_EQ(result.settings("1:1"), "rate: 20mbit priority: 5 isolated: true");
  EXPECT_EQ(result.settings("1:10"), "rate: 5mbit, share: 8kbit, priority: 1");
  EXPECT_EQ(result.settings("1:20"), "rate: 2mbit, priority: 8, borrow: false");
  EXPECT_EQ(result.settings("1:1-own"), "share: 20mbit, match: {dst: 10.0.0.1}");
  EXPECT_THAT(result.warnings,
              AllOf(HasSubstr("allot, avpkt"), HasSubstr("'isolated' of class 1:2")));
  EXPECT_EQ(with_classes("cbq", {"1: 1:1 rate 100mbit bounded isolated"}).settings("1:1"),
            "rate: 100mbit, priority: 8, borrow: false");
  EXPECT_EQ(
      import_tc("qdisc cbq 1: root refcnt 2 rate 100Mbit (bounded,isolated) prio no-transmit\n"
                "class cbq 1: root rate 100Mbit (bounded,isolated) prio no-transmit\n"
                "class cbq 1:1 parent 1: rate 5Mbit cell 8b (bounded) prio 2/2 weight 5Mbit\n"
                "level 0 ewma 5 avpkt 1000b maxidle 43us\n")
          .settings("1:1"),
      "rate: 5mbit, priority: 2, borrow: false");
}

TEST(ImportQueues, EachQdiscBecomesTheNearestQueue) {
  for (const auto& [qdisc, settings] : std::initializer_list<std::pair<std::string, std::string>>{
           {"pfifo limit 20", "5mbit, queue: fifo, limit: 20p"},
           {"bfifo limit 30k", "5mbit, queue: fifo, limit: 30720B"},
           {"sfq perturb 10", "5mbit, queue: fq_codel"},
           {"fq_codel", "5mbit, queue: fq_codel"},
           {"fq_codel target 8ms noecn",
            "5mbit, queue: {type: fq_codel, target: 8ms, interval: 100ms, ecn: false}"},
           {"codel ecn", "5mbit, queue: {type: fq_codel, flows: 1}"},
           {"red limit 60000 min 9000 avpkt 1000 ecn", "5mbit, queue: red, limit: 60000B"},
           {"tbf rate 8mbit burst 5k latency 50ms", "5mbit, queue: fifo, limit: 50000B"}}) {
    EXPECT_EQ(with_classes("htb", {"1: 1:10 rate 5mbit"}, "qdisc add dev eth0 parent 1:10 " + qdisc)
                  .settings("1:10"),
              "rate: 5mbit, ceil: " + settings);
  }
  const Outcome cake =
      import_tc("tc qdisc replace dev eth0 root cake bandwidth 20mbit besteffort flows nat\n");
  EXPECT_EQ(cake.settings("default"), "share: 100mbit, ceil: 20mbit, queue: fq_codel");
  EXPECT_THAT(cake.warnings, AllOf(HasSubstr("becomes fq_codel"), HasSubstr("from cake: nat")));
}

TEST(ImportCake, TinsBecomeClasses) {
  const Outcome four = import_tc("qdisc add dev eth0 root cake bandwidth 16mbit diffserv4 flows\n");
  EXPECT_THAT(four.settings("cake"), HasSubstr("ceil: 16mbit"));
  EXPECT_THAT(four.settings("voice"), AllOf(HasSubstr("rate: 4mbit"), HasSubstr(" 46,")));
  EXPECT_THAT(four.settings("video"), AllOf(HasSubstr("rate: 8mbit"), HasSubstr(" 34,")));
  EXPECT_EQ(four.settings("bulk"), "rate: 1mbit, queue: fq_codel, match: {dscp: [1, 8]}");
  EXPECT_EQ(four.settings("default"), "share: 16mbit, queue: fq_codel");
  const Outcome usual = import_tc("qdisc add dev eth0 root cake bandwidth 16mbit\n");
  EXPECT_THAT(usual.yaml, AllOf(HasSubstr("voice"), Not(HasSubstr("video"))));
}

TEST(ImportHosts, CakesIsolationBecomesPerHost) {
  for (const auto& [words, settings] : std::initializer_list<std::pair<std::string, std::string>>{
           {"dual-srchost", "fq_codel, per_host: {by: src, ipv6_prefix: 128}"},
           {"dual-dsthost", "fq_codel, per_host: {by: dst, ipv6_prefix: 128}"},
           {"dsthost", "{type: fq_codel, flows: 1}, per_host: {by: dst, ipv6_prefix: 128}"},
           {"", "fq_codel, per_host: {by: src, ipv6_prefix: 128}"},
           {"dual-srchost flows", "fq_codel"},
           {"flowblind", "{type: fq_codel, flows: 1}"}}) {
    const Outcome result = import_tc("qdisc add dev eth0 root cake besteffort " + words);
    EXPECT_EQ(result.settings("default"), "share: 100mbit, queue: " + settings);
    EXPECT_EQ(occurrences(result.warnings, "both ends"), words.empty() ? 1U : 0U) << words;
    EXPECT_THAT(result.warnings, Not(HasSubstr("not carried over from cake")));
  }
  const Outcome arrivals = import_tc("qdisc add dev ifb0 root cake triple-isolate");
  EXPECT_EQ(occurrences(arrivals.yaml, "per_host: {by: dst"), 3U);
}

TEST(ImportHosts, AHashOfOneAddressOnALeafsQueueBecomesPerHost) {
  const auto with = [](const std::string& keys) {
    return with_classes("htb", {"1: 1:10 rate 5mbit"},
                        "qdisc add dev eth0 parent 1:10 handle 10: sfq\n"
                        "filter add dev eth0 parent 10: handle 1 flow " +
                            keys + " divisor 1024\n");
  };
  EXPECT_THAT(with("hash keys nfct-src").settings("1:10"), HasSubstr("per_host: {by: src"));
  EXPECT_THAT(with("map key dst").settings("1:10"), HasSubstr("per_host: {by: dst"));
  EXPECT_THAT(with("hash keys dst").warnings, Not(HasSubstr("filter is not carried over")));
  EXPECT_THAT(with("hash keys src,dst").yaml, Not(HasSubstr("per_host")));
  EXPECT_THAT(with("hash keys src,dst").warnings, HasSubstr("filter is not carried over"));
  EXPECT_THAT(import_tc("qdisc sfq 8001: dev eth0 root refcnt 2 limit 127p\n"
                        "filter parent 8001: protocol all pref 49152 flow chain 0\n"
                        "filter parent 8001: protocol all pref 49152 flow chain 0 handle 0x1 hash "
                        "keys dst divisor 1024 baseclass 8001:1\n")
                  .settings("default"),
              HasSubstr("per_host: {by: dst"));
}

TEST(ImportHosts, AHashOfOneAddressOverClassesGivesEachHostTheirCeiling) {
  const Outcome result = with_classes(
      "htb",
      {"1: 1:1 rate 6mbit", "1:1 1:a rate 1mbit ceil 2mbit", "1:1 1:b rate 1mbit ceil 2mbit"},
      "filter add dev eth0 parent 1: protocol ip handle 1 flow hash keys dst divisor 2 baseclass "
      "1:a\n");
  EXPECT_EQ(result.settings("1:1-own"),
            "share: 6mbit, per_host: {by: dst, ceil: 2mbit, ipv6_prefix: 128}, match: {dst: "
            "0.0.0.0/0}");
  EXPECT_THAT(result.warnings, Not(HasSubstr("filter is not carried over")));
}

TEST(ImportCake, ItsOverheadIsOverTheIpPacket) {
  const auto with = [](const std::string& words) {
    return import_tc("qdisc add dev eth0 root cake bandwidth 10mbit " + words);
  };
  for (const auto& [words, overhead] : std::initializer_list<std::pair<std::string, std::string>>{
           {"", "0"},
           {"overhead 44 mpu 84", "{bytes: 30, mpu: 84}"},
           {"ethernet", "ethernet"},
           {"docsis", "{bytes: 4, mpu: 64}"},
           {"pppoe-ptm ether-vlan", "{bytes: 20, framing: ptm}"},
           {"pppoa-vcmux", "{bytes: -4, framing: atm}"},
           {"raw overhead 6", "6"},
           {"overhead 8", "-6"}}) {
    EXPECT_THAT(with(words).yaml, HasSubstr("overhead: " + overhead + '\n')) << words;
  }
  EXPECT_THAT(with("overhead many").errors, HasSubstr("tc:1:1: error: overhead 'many'"));
}

TEST(ImportLeftOut, AFilterThatWidensALaterOneOrLiftsACeilingSaysSo) {
  const std::string by_ttl =
      "filter add dev eth0 parent 1: protocol ip prio 1 u32 match u8 1 0xff at 8 flowid 1:5\n";
  const std::string later = "filter add dev eth0 parent 1: prio 2 protocol ";
  const auto warnings = [&](const std::string& rate, const std::string& rest) {
    return with_classes("htb", {"1: 1:5 rate " + rate, "1: 1:6 rate 2mbit", "1: 1:10 rate 9mbit"},
                        by_ttl + rest)
        .warnings;
  };
  EXPECT_THAT(warnings("1mbit", ""),
              HasSubstr("tc:5:1: warning: without this filter, its packets escape the ceiling of 1 "
                        "Mbit/s on class 1:5: they may get 9 Mbit/s in the default 1:10"));
  EXPECT_THAT(warnings("20mbit", later + "ip u32 match ip dport 22 0xffff flowid 1:6"),
              HasSubstr("later ones take more than in Linux: its packets may go to 1:6 by line 6"));
  EXPECT_THAT(warnings("20mbit", later + "ipv6 u32 match u32 0 0 flowid 1:6"),
              Not(HasSubstr("without this filter")));
}

TEST(ImportLeftOut, HashedPacketsStayUnderTheirParent) {
  const Outcome result = with_classes(
      "htb",
      {"1: 1:1 rate 6mbit", "1:1 1:a rate 3mbit ceil 6mbit", "1:1 1:b rate 3mbit ceil 6mbit"},
      "filter add dev eth0 parent 1: protocol ip u32 match u32 0 0 flowid 1:1\n"
      "filter add dev eth0 parent 1:1 protocol ip handle 1 flow hash keys src,dst divisor 2 "
      "baseclass "
      "1:a\n");
  EXPECT_EQ(result.settings("1:1-own"), "share: 6mbit, match: {dst: 0.0.0.0/0}");
  const sched::EgressSpec egress = egress_of(result.yaml);
  const auto own = std::ranges::find(egress.classes, "1:1-own", &sched::ClassSpec::name);
  EXPECT_EQ(egress.classes.at(own->parent).ceil, Rate{6'000'000});
}

TEST(ImportLeftOut, TheSummaryNamesEachCauseAndEachClassOutOfReach) {
  std::string filters;
  for (int mark = 1; mark <= 21; ++mark) {
    filters +=
        "filter add dev eth0 parent 1: prio 1 handle " + std::to_string(mark) + " fw flowid 1:5\n";
  }
  const Outcome result = with_classes("htb", {"1: 1:5 rate 1mbit", "1: 1:10 rate 9mbit"},
                                      filters +
                                          "filter add dev eth0 parent 1: protocol ip prio 2 u32 "
                                          "match u8 1 0xff at 8 flowid 1:5\n");
  EXPECT_THAT(
      result.warnings,
      HasSubstr("tc:25:1: warning: this filter is not carried over: it has byte 8 of the packet"));
  EXPECT_THAT(result.summary,
              AllOf(HasSubstr("carried to eth0: 2 classes, 2 guarantees, 2 ceilings, 0 rules\n"),
                    HasSubstr("no packet reaches, on eth0: 1:5\n"),
                    ::testing::ContainsRegex("a firewall mark[a-z ]*: lines 4-24\n"),
                    HasSubstr("byte 8 of the packet: line 25\n")));
}

TEST(ImportLeftOut, SettingsThatChangeNothingPassInSilence) {
  const Outcome result = import_tc(
      "qdisc htb 1: root refcnt 2 r2q 10 default 0x7 direct_packets_stat 0 ver 3.17 direct_qlen "
      "1000\n"
      "qdisc fq_codel 8: parent 1:7 limit 10240p flows 1024 quantum 1514 target 5ms interval 100ms "
      "memory_limit 32Mb ecn drop_batch 64\n"
      "class htb 1:7 root prio 0 rate 3Mbit ceil 3Mbit burst 0b cburst 1599b\n");
  EXPECT_EQ(result.errors + result.warnings, "");
}

TEST(ImportDevices, TheTreeBelowMqIsTheRoot) {
  const std::string tree =
      "qdisc add dev eth0 root handle 7: mq\nqdisc add dev eth0 parent 7:1 handle 1: htb default "
      "1\nclass add dev eth0 parent 1: classid 1:1 htb rate 30mbit\n";
  const Outcome one = import_tc(tree);
  EXPECT_EQ(one.settings("1:1"), "rate: 30mbit, ceil: 30mbit");
  EXPECT_EQ(one.warnings, "");
  EXPECT_THAT(import_tc(tree + "qdisc add dev eth0 parent 7:2 handle 2: htb\n").warnings,
              HasSubstr("tc:2:1: warning: of the 2 qdiscs below mq"));
  EXPECT_EQ(import_tc("qdisc mq 0: dev eth1 root\nqdisc fq_codel 0: dev eth1 parent :1\nqdisc mq "
                      "0: dev eth0 root\nqdisc htb 1: dev eth0 parent :1 default 0x1\nclass mq :1 "
                      "root\nclass htb 1:1 root rate 30Mbit ceil 30Mbit\n")
                .yaml,
            one.yaml);
}

const std::string kBothWays =
    "qdisc add dev eth0 root tbf rate 4mbit burst 9k limit 30k\nqdisc add dev in0 root tbf rate "
    "60mbit burst 90k limit 300k\n";
const std::string kRedirect =
    "qdisc add dev eth0 handle ffff: ingress\nfilter add dev eth0 parent ffff: u32 match u32 0 0 "
    "action mirred egress redirect dev in0\n";

Outcome as_pair(const std::string& text, const std::string& lan, const std::string& wan) {
  const Rate link{100'000'000};
  return Outcome([&] {
    return import::from_tc({"tc", text}, link, InlinePair{link, link, lan, wan});
  });
}

TEST(ImportDevices, ARedirectBecomesAnInlinePair) {
  const Outcome result = import_tc(kBothWays + kRedirect);
  EXPECT_THAT(result.yaml, AllOf(HasSubstr("inline: [[lan, wan]]"), HasSubstr("af_packet:eth0"),
                                 Not(HasSubstr("af_packet:in0"))));
  EXPECT_EQ(result.busy("default", 0), 60);
  EXPECT_EQ(result.busy("default", 1), 4);
  EXPECT_THAT(result.warnings, Not(HasSubstr("ingress")));
  EXPECT_THAT(import_tc(kBothWays + replaced(kRedirect, "u32 0 0", "ip src 10/8")).warnings,
              HasSubstr("tc:4:1: warning: this filter's tests are not carried over"));
  EXPECT_THAT(import_tc(kBothWays + replaced(kRedirect, "parent ffff:", "egress")).yaml,
              Not(HasSubstr("inline: [")));
}

TEST(ImportDevices, LanAndWanChooseTheSides) {
  EXPECT_EQ(as_pair(kBothWays + kRedirect, "af_xdp:eth0", "af_xdp:eth5").busy("default", 0), 4);
  EXPECT_EQ(as_pair(kBothWays, "af_xdp:a", "af_xdp:b").busy("default", 1), 4);
  EXPECT_EQ(as_pair(kBothWays, "af_xdp:a", "af_xdp:in0").busy("default", 1), 60);
  EXPECT_THAT(as_pair(kBothWays + "qdisc add dev eth7 root sfq\n", "af_xdp:a", "af_xdp:b").errors,
              AllOf(HasSubstr("tc:3:1: error:"), HasSubstr("no port for 'eth7'")));
  EXPECT_THAT(
      as_pair("qdisc add dev eth0 root handle 1: htb\nclass add dev eth0 parent 1: classid 1:1 htb "
              "rate 1mbit\nfilter add dev eth0 parent 1: flower indev br0 classid 1:1\n",
              "af_xdp:a", "af_xdp:b")
          .settings("1:1"),
      HasSubstr("in_port: lan"));
}

}  // namespace
}  // namespace fairway::import::testing
