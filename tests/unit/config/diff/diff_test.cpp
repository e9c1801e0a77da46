#include "config/diff/diff.hpp"

#include <gmock/gmock.h>

#include "config/load.hpp"

namespace fairway::config {
namespace {

using namespace std::chrono_literals;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

constexpr std::string_view kFile = R"(
version: 1
ports:
  - {name: lan, device: net_null0, addresses: [10.0.1.1/24]}
  - name: wan
    device: net_null1
    addresses: [10.0.2.1/24]
    egress:
      rate: 100mbit
      default: rest
      classes:
        - {name: voice, rate: 1mbit, burst: 1500B, delay: 5ms, match: {dscp: ef}}
        - name: site
          ceil: 80mbit
          classes:
            - {name: web, rate: 40%, match: {protocol: tcp, dst_port: [80, 443]}}
            - {name: lab, rate: 19mbit, match: {dst: 10.9.0.0/16}}
        - {name: rest, share: 10mbit}
routes: [{to: 10.9.0.0/16, via: 10.0.2.2}]
neighbors: [{address: 10.0.2.2, mac: "02:00:00:00:00:02"}]
)";

/// The file with each text replaced by the next.
Config edited(const std::vector<std::string>& edits) {
  std::string text(kFile);
  for (std::size_t at = 0; at < edits.size(); at += 2) {
    text.replace(text.find(edits[at]), edits[at].size(), edits[at + 1]);
  }
  return load_text(text, "test.yaml").config;
}

std::vector<std::string> lines(const Config& after) {
  std::vector<std::string> texts;
  for (const Change& change : compare(edited({}), after)) {
    texts.push_back(change.text());
  }
  return texts;
}

std::vector<std::string> refusals(const std::vector<std::string>& edits) {
  return restart_reasons(compare(edited({}), edited(edits)));
}

TEST(Diff, AnotherSpellingIsNoChange) {
  EXPECT_THAT(lines(edited({"40%", "40 Mbit/s", "dscp: ef", "dscp: 46", "5ms", "5000us"})),
              IsEmpty());
}

TEST(Diff, AChangedRateIsListedWithoutWhatFollowsFromIt) {
  EXPECT_THAT(lines(edited({"19mbit", "19000001bit"})),
              ElementsAre("~ class lab on wan: rate 19 Mbit/s -> 19.000001 Mbit/s"));
  EXPECT_THAT(lines(edited({"5ms", "4500us"})),
              ElementsAre("~ class voice on wan: delay 5 ms -> 4500 us"));
}

TEST(Diff, AClassThatShiftsAllTheOthersIsListedAlone) {
  EXPECT_THAT(
      lines(edited({"- {name: voice",
                    "- {name: ntp, rate: 1kbit, match: {dst_port: 123}}\n        - {name: voice"})),
      ElementsAre("+ class ntp on wan: rate 1 kbit/s, match dst_port 123"));
  EXPECT_THAT(lines(edited({"- {name: voice", "# {name: voice"})),
              ElementsAre("- class voice on wan"));
}

TEST(Diff, MovesAndTheOrderOfSiblingsAreChanges) {
  EXPECT_THAT(lines(edited({"    - {name: lab", "- {name: lab"})),
              ElementsAre("~ class lab on wan: parent site -> unset"));
  EXPECT_THAT(lines(edited({"- {name: rest, share: 10mbit}", "", "- {name: voice",
                            "- {name: rest, share: 10mbit}\n        - {name: voice"})),
              ElementsAre("~ port wan: order of classes voice before rest -> rest before voice"));
}

TEST(Diff, RoutesAndNeighborsAreMatchedByAddress) {
  EXPECT_THAT(lines(edited({"via: 10.0.2.2}", "via: 10.0.1.2}, {to: 0.0.0.0/0, via: 10.0.2.2}",
                            "address: 10.0.2.2", "address: 10.0.2.3"})),
              ElementsAre("~ route 10.9.0.0/16: via 10.0.2.2 on wan -> 10.0.1.2 on lan",
                          "+ route 0.0.0.0/0: via 10.0.2.2 on wan",
                          "+ neighbor 10.0.2.3 on wan: mac 02:00:00:00:00:02",
                          "- neighbor 10.0.2.2 on wan"));
}

TEST(Diff, EverySettingThatCanChangeIsNoticedAndNeedsNoRestart) {
  for (const auto& [from, to, key] : std::vector<std::array<std::string, 3>>{
           {"share: 10mbit", "share: 11mbit", "share"},
           {"ceil: 80mbit", "ceil: 81mbit", "ceil"},
           {"ceil: 80mbit", "ul: {m1: 90mbit, d: 1ms, m2: 80mbit}", "ul"},
           {"share: 10mbit", "ls: {m1: 0, d: 1ms, m2: 10mbit}", "ls"},
           {"rate: 19mbit", "rt: {m1: 0, d: 1ms, m2: 19mbit}", "rt"},
           {"1500B", "1501B", "burst"},
           {"name: rest,", "name: rest, limit: 10p,", "limit"},
           {"name: rest,", "name: rest, limit: 9kB,", "limit"},
           {"name: rest,", "name: rest, queue: red,", "queue"},
           {"dscp: ef", "dscp: ef, vlan: 7", "match"},
           {"dscp: ef", "dscp: ef, in_port: lan", "match"},
           {"default: rest", "default: lab", "default"},
           {"default: rest", "default: rest\n      overhead: 24", "overhead"},
           {"default: rest", "default: rest\n      discipline: cbq", "discipline"},
           {"[10.0.1.1/24]", "[10.0.1.1/24, 10.0.3.1/24]", "addresses"},
           {"[10.0.1.1/24]", "[10.0.1.1/24], egress: {rate: 1mbit}", "rate"},
           {"routes:", "regulation: {interval: 2s}\nroutes:", "regulation.interval"},
           {"routes:", "metrics: {max_classes: 5}\nroutes:", "metrics.max_classes"}}) {
    EXPECT_THAT(lines(edited({from, to})), ::testing::Contains(HasSubstr(" " + key + " "))) << to;
    EXPECT_THAT(refusals({from, to}), IsEmpty()) << to;
  }
}

TEST(Diff, WhatNeedsARestartIsNamed) {
  for (const auto& [from, to, reason] : std::vector<std::array<std::string, 3>>{
           {"net_null0", "net_null2", "port lan: device net_null0 -> net_null2"},
           {"name: lan,", "name: lan, mtu: 9000,", "port lan: mtu 1500 -> 9000"},
           {"name: lan,", "name: lan, mac: '02:00:00:00:00:09',", "port lan: mac"},
           {"name: lan,", "name: lan, rx_descriptors: 64,", "port lan: rx_descriptors"},
           {"name: lan,", "name: lan, tx_descriptors: 64,", "port lan: tx_descriptors"},
           {"- {name: lan", "# {name: lan", "- port lan"},
           {"routes:", "cores: {rx: [1]}\nroutes:", "cores.rx unset -> 1"},
           {"routes:", "cores: {idle: poll}\nroutes:", "cores.idle"},
           {"routes:", "eal: {spare_mbufs: 5}\nroutes:", "eal.spare_mbufs"},
           {"routes:", "control: {socket: /x}\nroutes:", "control.socket"},
           {"routes:", "metrics: off\nroutes:", "metrics.listen 127.0.0.1:9464 -> off"}}) {
    EXPECT_THAT(refusals({from, to}), ElementsAre(HasSubstr(reason)));
  }
  EXPECT_THAT(refusals({"- {name: lan", "# {name: lan", "routes:",
                        "  - {name: lan, device: net_null0, addresses: [10.0.1.1/24]}\nroutes:"}),
              ElementsAre("~ router: order of ports lan wan -> wan lan"));
}

TEST(Diff, TheKeyIsNeverPrintedAndNamesCannotSteerATerminal) {
  EXPECT_THAT(refusals({"routes:", "peering: {key: 0123456789abcdef}\nroutes:"}),
              ElementsAre("~ router: peering.key unset -> a new secret"));
  EXPECT_THAT(lines(edited({"name: lab", R"(name: "l\e[2Jab")"})),
              ::testing::Each(::testing::Not(HasSubstr("\x1b"))));
}

Loaded at_rate(std::uint64_t bits_per_second) {
  return load_text(std::string(kFile), "test.yaml", {{"wan", Rate{bits_per_second}}});
}

TEST(LinkRate, PercentagesFollowAndOtherRatesStayWhileTheyFit) {
  const Loaded loaded = at_rate(50'000'000);
  EXPECT_THAT(lines(loaded.config), ElementsAre("~ port wan: rate 100 Mbit/s -> 50 Mbit/s",
                                                "~ class web on wan: rate 40 Mbit/s -> 20 Mbit/s"));
  EXPECT_THAT(loaded.warnings, IsEmpty());
}

// 1 + 8 + 19 Mbit/s are wanted of 20, so each gets 5/7.
TEST(LinkRate, GuaranteesThatDoNotFitGiveUpTheSamePart) {
  const Loaded loaded = at_rate(20'000'000);
  const auto& classes = loaded.config.ports[1].egress->classes;
  EXPECT_NEAR(classes[0].rate.bits_per_second, 714'285, 100);
  EXPECT_NEAR(classes[2].rate.bits_per_second, 5'714'285, 100);
  EXPECT_NEAR(classes[3].rate.bits_per_second, 13'571'428, 100);
  EXPECT_EQ(classes[1].ceil, Rate{80'000'000});
  // Nothing is left for a first slope: 1500 bytes take 16.8 ms at 5/7 Mbit/s.
  EXPECT_NEAR(classes[0].delay->count(), 16'800'000, 2000);
  EXPECT_THAT(loaded.warnings,
              ElementsAre(HasSubstr("delay bounds do not fit, so those of 1 class"),
                          HasSubstr("guarantees do not fit, so those of 3 classes")));
}

// 40% of the link and 19 Mbit/s pass the site's ceiling, which leaves the voice class alone.
TEST(LinkRate, AFasterLinkDoesNotLiftAGuaranteeThroughACeiling) {
  const auto classes = at_rate(352'500'000).config.ports[1].egress->classes;
  EXPECT_NEAR(classes[2].rate.bits_per_second, 70'500'000, 100);
  EXPECT_NEAR(classes[3].rate.bits_per_second, 9'500'000, 100);
  EXPECT_EQ(classes[0].rate, Rate{1'000'000});
  EXPECT_EQ(classes[0].delay, 5ms);
}

TEST(LinkRate, EveryRateOfAWideRangeIsAdmitted) {
  for (std::uint64_t rate = 10'000; rate < kMaxRate.bits_per_second; rate += rate / 7) {
    EXPECT_NO_THROW(at_rate(rate)) << rate;
  }
}

}  // namespace
}  // namespace fairway::config
