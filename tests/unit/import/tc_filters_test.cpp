#include <gmock/gmock.h>

#include "import/imported.hpp"

namespace fairway::import::testing {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

/// The leaves are 1:10, 1:20 and the default 1:30, and the filters start on line 5.
Outcome with_filters(std::initializer_list<std::string> filters) {
  std::string text = "qdisc add dev eth0 root handle 1: hfsc default 30\n";
  for (const char* id : {"10", "20", "30"}) {
    text += std::string("class add dev eth0 parent 1: classid 1:") + id + " hfsc ls m2 1mbit\n";
  }
  for (const std::string& filter : filters) {
    text += "filter add dev eth0 parent 1: " + filter + '\n';
  }
  return import_tc(text);
}

TEST(ImportFilters, EachFieldOfU32AndFlower) {
  for (const auto& [filter, rule] : std::initializer_list<std::pair<std::string, std::string>>{
           {"ip u32 match ip src 10.1/16 match ip dst 10.2.0.1", "src: 10.1.0.0/16, dst: 10.2.0.1"},
           {"ip u32 match ip protocol 6 0xff match ip dport 1024 fc00",
            "dst: 0.0.0.0/0, protocol: tcp, dst_port: 1024-2047"},
           {"ip u32 match ip tos 0xb8 0xfc", "dst: 0.0.0.0/0, dscp: 46"},
           {"ip u32 match u16 53 0xffff at 20 indev lan",
            "dst: 0.0.0.0/0, src_port: 53, in_port: lan"},
           {"ipv6 u32 match ip6 dst 2001:db8::/33 match ip6 priority 0x20 0xe0",
            "dst: \"2001:db8::/33\", dscp: 8-15"},
           {"all u32 match ip6 src fd00::1", "src: \"fd00::1\""},
           {"all u32 match u32 0 0", ""},
           {"all matchall", ""},
           {"ip flower ip_proto udp dst_port 5060-5061 dst_ip 10.0.0.0/8",
            "dst: 10.0.0.0/8, protocol: udp, dst_port: 5060-5061"},
           {"ipv6 flower ip_proto 32 ip_tos 184/fc", "dst: \"::/0\", protocol: 50, dscp: 46"},
           {"ip u32 match ip protocol 6 0xff match u16 0 0xff80 at 2",
            "dst: 0.0.0.0/0, protocol: tcp, length: 0-127"},
           {"ipv6 u32 match u16 0 0xffc0 at 4 match u8 0x10 0x12 at 53",
            R"(dst: "::/0", protocol: tcp, length: 0-103, tcp_flags: [ack, "!syn"])"},
           {"ip flower ip_proto tcp tcp_flags 2/2",
            "dst: 0.0.0.0/0, protocol: tcp, tcp_flags: syn"},
           {"802.1ad flower vlan_id 10 vlan_ethtype 802.1q cvlan_id 30",
            "vlan: 10, inner_vlan: 30"},
           {"all basic match 'meta(priority eq 6)'",
            "dst: 0.0.0.0/0, dscp: [4-5, 12-13, 20-21, 28-29, 36-37, 44-45, 52-53, 60-61]"},
           {"802.1Q flower vlan_id 10", "vlan: 10"}}) {
    EXPECT_EQ(with_filters({"protocol " + filter + " classid 1:10"}).settings("1:10"),
              "share: 1mbit, match: {" + rule + '}');
  }
}

TEST(ImportFilters, AFilterIsCarriedOverWholeOrNotAtAll) {
  for (const char* filter :
       {"ip u32 match ip protocol 17 0xff match u8 0x10 0xff at 33",
        "ip u32 match ip dst 10.0.0.1 match mark 1 0xff", "ip u32 match ip tos 1 0x03",
        "ip u32 match ip protocol 1 0xff match u8 8 0xff at 20", "ip u32 match ip dport 1 1",
        "arp u32 match u32 0 0", "ip flower ip_proto tcp tcp_flags 102", "ip chain 1 flower",
        "ip basic match 'meta(priority eq 6) or meta(priority eq 2)'",
        "ip basic match 'not meta(priority eq 6)'", "ip basic match 'meta(priority eq 7)'"}) {
    const Outcome result = with_filters({std::string("protocol ") + filter + " flowid 1:10"});
    EXPECT_EQ(result.settings("1:10"), "share: 1mbit") << filter;
    EXPECT_THAT(result.warnings, HasSubstr("tc:5:1: warning: this filter is not carried over"));
  }
  EXPECT_THAT(
      with_filters({"u32 match u32 0 0 police rate 1mbit burst 9k drop flowid 1:10"}).warnings,
      HasSubstr("tc:5:1: warning: 'police rate 1mbit burst 9k drop' is not carried over"));
}

TEST(ImportFilters, LeavesAreOrderedByPriority) {
  const Outcome result = with_filters({"protocol ip prio 9 u32 match ip dst 10/8 flowid 1:10",
                                       "protocol ip prio 1 u32 match ip dst 10.1/16 flowid 1:20"});
  EXPECT_LT(result.yaml.find("1:20"), result.yaml.find("1:10"));
  EXPECT_EQ(result.settings("1:10"), "share: 1mbit, match: {dst: 10.0.0.0/8}");
}

TEST(ImportFilters, WhereNoOrderWillDoARuleIsCut) {
  const Outcome result = with_filters({"protocol ip prio 1 u32 match ip dst 10.0.0.1 flowid 1:10",
                                       "protocol ip prio 2 u32 match ip dst 10/30 flowid 1:20",
                                       "protocol ip prio 3 u32 match ip dst 10/29 flowid 1:10"});
  EXPECT_EQ(result.settings("1:10"), "share: 1mbit, match: {dst: [10.0.0.1, 10.0.0.4/30]}");
  EXPECT_EQ(result.settings("1:20"), "share: 1mbit, match: {dst: 10.0.0.0/30}");
}

TEST(ImportFilters, WithoutPrioritiesTheLastComesFirst) {
  const Outcome result = with_filters({"protocol ip u32 match ip dst 10.0.0.1 flowid 1:10",
                                       "protocol ip u32 match ip dst 10/8 flowid 1:20"});
  EXPECT_EQ(result.settings("1:10"), "share: 1mbit");
  EXPECT_THAT(result.warnings, HasSubstr("tc:5:1: warning: the filter on line 6 comes first"));
}

TEST(ImportFilters, LaterCommandsChangeAndDeleteThem) {
  const Outcome result = with_filters(
      {"protocol ip prio 1 u32 match ip dst 10.0.0.1 flowid 1:10",
       "protocol ip prio 1 u32 match ip dst 10.0.0.2 flowid 1:10",
       "protocol ip prio 2 u32 match ip dst 10.0.0.3 flowid 1:10\n"
       "filter change dev eth0 parent 1: protocol ip prio 1 handle 800::801 u32 flowid 1:20\n"
       "filter del dev eth0 parent 1: prio 2"});
  EXPECT_EQ(result.settings("1:10"), "share: 1mbit, match: {dst: 10.0.0.1}");
  EXPECT_EQ(result.settings("1:20"), "share: 1mbit, match: {dst: 10.0.0.2}");
}

TEST(ImportFilters, HashTablesAndLinks) {
  const std::string head = "protocol ip prio 1 ";
  const Outcome result = with_filters(
      {head + "handle 2: u32 divisor 256", head + "handle 3: u32 divisor 1",
       head + "u32 ht 2:7b: match ip dst 0.0.0.0/0 flowid 1:10",
       head + "u32 ht 2:7c: match ip dst 10.0.0.1 flowid 1:10",
       head + "u32 ht 2: sample u8 9 0xff at 19 match u32 0 0 flowid 1:10",
       head + "u32 ht 3: match tcp dst 22 0xffff flowid 1:20",
       head + "u32 ht 800:: match ip dst 10.0.0.0/24 hashkey mask 0xff at 16 link 2:",
       head + "u32 match ip protocol 6 ff offset at 0 mask 0f00 shift 6 plus 0 eat link 3:"});
  EXPECT_EQ(result.settings("1:10"), "share: 1mbit, match: {dst: [10.0.0.9, 10.0.0.123]}");
  EXPECT_EQ(result.settings("1:20"),
            "share: 1mbit, match: {dst: 0.0.0.0/0, protocol: tcp, dst_port: 22}");
  EXPECT_THAT(result.warnings,
              AllOf(HasSubstr("tc:8:1: warning: no packet can match"), Not(HasSubstr("tc:10:"))));
}

TEST(ImportFilters, OutputThatMixesTheTablesOfTwoClassesIsRefused) {
  EXPECT_THAT(import_tc("class htb 1:1 root rate 1Mbit ceil 1Mbit\n"
                        "filter parent 1: protocol ip pref 3 u32 chain 0 fh 801: ht divisor 1\n"
                        "filter parent 1: protocol ip pref 3 u32 chain 0 fh 800: ht divisor 1\n")
                  .errors,
              HasSubstr("tc:3:1: error: several classes have u32 filters of priority 3"));
}

TEST(ImportFilters, FlowerAsTcShowsIt) {
  const Outcome result = import_tc(
      "qdisc hfsc 1: root refcnt 2 default 1\n"
      "class hfsc 1: root\nclass hfsc 1:1 parent 1: sc m1 0bit d 0us m2 1Mbit\n"
      "class hfsc 1:2 parent 1: leaf 20: ls m1 0bit d 0us m2 2Mbit\n"
      "filter parent 1: protocol ip pref 1 flower chain 0\n"
      "filter parent 1: protocol ip pref 1 flower chain 0 handle 0x1 classid 1:2\n"
      "  eth_type ipv4\n  ip_proto tcp\n  src_ip 10.0.0.0/8\n  dst_port 80\n  not_in_hw\n");
  EXPECT_EQ(result.settings("1:2"),
            "share: 2mbit, match: {src: 10.0.0.0/8, protocol: tcp, dst_port: 80}");
  EXPECT_EQ(result.warnings, "");
}

}  // namespace
}  // namespace fairway::import::testing
