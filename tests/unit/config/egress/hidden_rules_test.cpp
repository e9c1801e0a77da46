#include "config/egress/hidden_rules.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

using ::testing::HasSubstr;

/// Classes c0, c1 and so on with these rules, and then the default.
std::string warnings_for(const std::vector<std::string>& matches) {
  std::string classes;
  for (std::size_t id = 0; id < matches.size(); ++id) {
    classes += fmt::format("{{name: c{}, share: 1M, match: {}}}, ", id, matches[id]);
  }
  return warnings_of(
      file_with("    egress: {rate: 1G, classes: [" + classes + "{name: default, share: 1M}]}"));
}

TEST(HiddenRules, OneOrSeveralEarlierRulesMayHideALaterOne) {
  for (const std::vector<std::string>& matches : std::initializer_list<std::vector<std::string>>{
           {"{dst: [203.0.113.0/24, 10.9.0.0/24]}", "{dst: 203.0.113.5}"},
           {"[{src: 'fd00::/9'}, {src: 'fd80::/9'}]", "{src: 'fd00::/8', dscp: ef}"},
           {"[{dst: 0.0.0.0/0}, {dst: '::/0'}]", "{protocol: tcp}"},
           {"{protocol: [tcp, udp, sctp, dccp, udplite]}", "{dst_port: 53}"},
           {"[{tcp_flags: syn}, {tcp_flags: '!syn', length: 0-99}]",
            "{protocol: tcp, length: 40}"}}) {
    EXPECT_THAT(
        warnings_for(matches),
        HasSubstr("no packet can reach class 'c1'\n  Earlier rules, such as one of class 'c0'"))
        << matches[0];
  }
  EXPECT_THAT(warnings_for({"{dst: 10.0.0.0/8}", "[{dscp: ef}, {dst: 10.1.0.0/16}]"}),
              HasSubstr("no packet can reach rule 2 of class 'c1'"));
}

TEST(HiddenRules, OnePacketThatGetsThroughIsEnough) {
  for (const std::vector<std::string>& matches : std::initializer_list<std::vector<std::string>>{
           {"{dst: 203.0.113.5}", "{dst: 203.0.113.0/24}"},
           {"{dst: 0.0.0.0/0}", "{protocol: tcp}"},
           {"{dst_port: 0-65535}", "{dscp: ef}"},
           {"{dst_port: 0-65535}", "{protocol: [tcp, gre]}"},
           {"{protocol: [tcp, udp]}", "{dst_port: 53}"},
           {"{vlan: 0-4095}", "{dscp: ef}"},
           {"{dscp: ef}", "[{dst: 10.0.0.0/8}, {dst: 10.1.0.0/16}]"}}) {
    EXPECT_EQ(warnings_for(matches), "") << matches[0];
  }
}

TEST(HiddenRules, AgreeWithTryingEveryPacket) {
  std::size_t hidden = 0;
  for (unsigned seed = 0; seed < 100; ++seed) {
    std::mt19937 random(seed);
    const auto draw = [&]() -> std::vector<net::Range> {
      const auto [first, last] = std::minmax({random() % 6, random() % 6});
      return {{static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(last)}};
    };
    net::ClassifierSpec spec;
    for (ClassId leaf = 0; leaf < 30; ++leaf) {
      spec.rules.push_back({.src_port = draw(), .dscp = draw(), .vlan = draw(), .leaf = leaf});
    }
    const auto in = [](const std::vector<net::Range>& ranges, int value) {
      return ranges[0].first <= value && value <= ranges[0].last;
    };
    std::vector<bool> reached(spec.rules.size() + 1);
    for (int packet = 0; packet < 6 * 6 * 6; ++packet) {
      reached[std::ranges::find_if(spec.rules,
                                   [&](const net::Rule& rule) {
                                     return in(rule.src_port, packet % 6) &&
                                            in(rule.dscp, packet / 6 % 6) &&
                                            in(rule.vlan, packet / 36);
                                   }) -
              spec.rules.begin()] = true;
    }
    const std::vector<ClassId> hiders = find_hidden(spec);
    for (std::size_t place = 0; place < hiders.size(); ++place) {
      ASSERT_EQ(hiders[place] == kNoClass, reached[place]) << seed << ' ' << place;
      hidden += reached[place] ? 0 : 1;
    }
  }
  EXPECT_GT(hidden, 300U);
}

}  // namespace
}  // namespace fairway::config::testing
