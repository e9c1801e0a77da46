#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

using Ranges = std::vector<net::Range>;

net::ClassifierSpec classifier_of(const std::string& text) {
  return load(text).config.router.interfaces.at(1).classifier;
}

/// The leaf for a packet to 10.0.0.`host` and `port`, as `net::Rule` defines matching.
ClassId leaf_for(const net::ClassifierSpec& classifier, std::uint8_t host, std::uint16_t port) {
  const net::IpAddress address{net::Family::ipv4, {10, 0, 0, host}};
  for (const net::Rule& rule : classifier.rules) {
    const auto holds_address = [&](const net::Prefix& prefix) { return prefix.contains(address); };
    const auto holds_port = [&](net::Range range) {
      return range.first <= port && port <= range.last;
    };
    if ((rule.dst.empty() || std::any_of(rule.dst.begin(), rule.dst.end(), holds_address)) &&
        (rule.dst_port.empty() ||
         std::any_of(rule.dst_port.begin(), rule.dst_port.end(), holds_port))) {
      return rule.leaf;
    }
  }
  return classifier.default_leaf;
}

TEST(Match, ReadsEveryField) {
  const net::Rule rule =
      classifier_of(file_with_classes(
                        {"{name: a, rate: 1M, match: {src: ['2001:db8::/32', 10.1.0.0/16, "
                         "10.0.0.0/8], dst: 192.0.2.7, "
                         "protocol: [UDP, 6], src_port: 1024 - 65535, dst_port: [443, 80, 81-90], "
                         "dscp: [af41-af43, voice-admit], vlan: 7, in_port: [wan]}}"}))
          .rules.at(0);
  ASSERT_EQ(rule.src.size(), 2);
  EXPECT_EQ(rule.src[0].text(), "10.0.0.0/8");
  EXPECT_EQ(rule.src[1].text(), "2001:db8::/32");
  EXPECT_EQ(rule.dst.at(0).text(), "192.0.2.7/32");
  EXPECT_EQ(rule.protocol, (Ranges{{6, 6}, {17, 17}}));
  EXPECT_EQ(rule.src_port, (Ranges{{1024, 65535}}));
  EXPECT_EQ(rule.dst_port, (Ranges{{80, 90}, {443, 443}}));
  EXPECT_EQ(rule.dscp, (Ranges{{34, 38}, {44, 44}}));
  EXPECT_EQ(rule.vlan, (Ranges{{7, 7}}));
  EXPECT_EQ(rule.in_port, (Ranges{{1, 1}}));
}

TEST(Match, RefusesWrongValues) {
  const std::pair<const char*, const char*> cases[] = {
      {"{tcp_flags: [syn, '!syn']}", "contradicts"},
      {"{tcp_flags: sin}", "Did you mean"},
      {"{tcp_flags: syn, protocol: udp}", "no packet can match"},
      {"{dscp: 64}", "0 to 63"},
      {"{dscp: af14}", "Did you mean"},
      {"{dst_port: 90-80}", "backwards"},
      {"{dst_port: 80, 443}", "[80, 443]"},
      {"{dst_port: []}", "is empty"},
      {"{dst: 10.0.0.1/24}", "10.0.0.0/24"},
      {"{in_port: lam}", "Did you mean 'lan'?"},
      {"{protocol: icmp, dst_port: 7}", "no packet can match"},
      {"{src: 10.0.0.0/8, dst: '::/0'}", "no packet can match"},
      {"[]", "is empty"},
      {"[~]", "is empty"},
      {"ef", "must be a mapping"}};
  for (const auto& [rule, cause] : cases) {
    expect_error(file_with_classes({fmt::format("{{name: a, rate: 1M, match: {}}}", rule)}),
                 {"f.yaml:9:", cause});
  }
}

TEST(Match, ALeafWithoutRulesTakesTheRestOfItsParents) {
  const std::string text = file_with_classes(
      {"{name: office, match: {dst: 10.0.0.0/28}, classes: [", "{name: rest, rate: 1M}",
       "{name: web, rate: 1M, match: {dst_port: 80}}]}",
       "{name: any_web, rate: 1M, match: {dst_port: 80}}", "{name: other, rate: 1M}"});
  const net::ClassifierSpec classifier = classifier_of(text);
  EXPECT_EQ(leaf_for(classifier, 1, 22), 1);
  EXPECT_EQ(leaf_for(classifier, 1, 80), 2);
  EXPECT_EQ(leaf_for(classifier, 16, 80), 3);
  EXPECT_EQ(leaf_for(classifier, 16, 22), 4);
  EXPECT_EQ(warnings_of(text), "");
}

TEST(Match, TheDefaultIsNamedOrElseChosen) {
  const std::initializer_list<std::string_view> classes{
      "{name: p, classes: [{name: a, rate: 1M, match: {vlan: 1}}]}",
      "{name: bulk, rate: 1M, match: {vlan: 2}}"};
  EXPECT_EQ(classifier_of(file_with_classes(classes, "default: a")).default_leaf, 1);
  EXPECT_EQ(classifier_of(file_with_classes(classes)).default_leaf, 2);
  EXPECT_EQ(occurrences(warnings_of(file_with_classes(classes)), "goes to the last leaf, 'bulk'"),
            1);
  EXPECT_EQ(classifier_of(replaced(file_with_classes(classes), "name: a,", "name: default,"))
                .default_leaf,
            1);
  expect_error(file_with_classes(classes, "default: p"), {"f.yaml:8:", "not a leaf"});
  expect_error(file_with_classes(classes, "default: Bulk"), {"Did you mean 'bulk'?"});
}

TEST(Match, WarnsOnceOfLeavesThatNothingReaches) {
  const std::string warnings = warnings_of(file_with_classes(
      {"{name: p, match: {protocol: tcp}, classes: [",
       "{name: disjoint, rate: 1M, match: {protocol: udp}}]}",
       "{name: a, rate: 1M, match: {vlan: 1}}", "{name: copy, rate: 1M, match: {vlan: 1}}",
       "{name: ruleless, rate: 1M}", "{name: all, rate: 1M, match: {}}",
       "{name: late, rate: 1M, match: {vlan: 2}}"},
      "default: all"));
  EXPECT_EQ(occurrences(warnings, "no packet can reach class 'disjoint' (and 3 more"), 1)
      << warnings;
}

TEST(Match, RefusesRulesThatMultiplyPastTheLimit) {
  std::string ports;
  for (int port = 0; port < 20'000; ++port) {
    ports += fmt::format("{},", 2 * port);
  }
  expect_error(
      file_with_classes({"{name: p, match: {dst_port: [" + ports + "]}, classes: [",
                         "{name: a, rate: 1M, match: [" + repeated("{vlan: 1},", 1001) + "]}]}"}),
      {"f.yaml:10:", "limit"});
}

/// A `match` of two rules, with the same as a table by host and port.
struct RandomMatch {
  static constexpr int kValues = 16;

  explicit RandomMatch(std::mt19937& random) {
    for (int rule = 0; rule < 2; ++rule) {
      std::string networks;
      std::string ports;
      unsigned host_bits = 0;
      unsigned port_bits = 0;
      for (int value = 0; value < 3; ++value) {
        const unsigned size = random() % 4;
        const unsigned host = random() % kValues >> size << size;
        networks += fmt::format("10.0.0.{}/{},", host, 32 - size);
        host_bits |= ((1U << (1U << size)) - 1) << host;
        const unsigned first = random() % kValues;
        const unsigned more = random() % 5;
        ports += fmt::format("{}-{},", first, first + more);
        port_bits |= ((2U << more) - 1) << first;
      }
      text += fmt::format("{{dst: [{}], dst_port: [{}]}},", networks, ports);
      for (int host = 0; host < kValues; ++host) {
        ports_by_host[host] |= (host_bits >> host & 1) != 0 ? port_bits : 0;
      }
    }
  }
  [[nodiscard]] bool holds(int host, int port) const {
    return (ports_by_host[host] >> port & 1) != 0;
  }

  std::string text;
  std::array<unsigned, kValues> ports_by_host{};
};

TEST(Match, NarrowedRulesAgreeWithWalkingTheTree) {
  std::mt19937 random(1);
  for (int round = 0; round < 100; ++round) {
    const RandomMatch top(random), middle(random), a(random), b(random);
    const net::ClassifierSpec classifier = classifier_of(file_with_classes(
        {"{name: top, match: [" + top.text + "], classes: [",
         "{name: middle, match: [" + middle.text + "], classes: [",
         "{name: a, rate: 1M, match: [" + a.text + "]}]}",
         "{name: b, rate: 1M, match: [" + b.text + "]}]}", "{name: other, rate: 1M}"}));
    for (int host = 0; host < RandomMatch::kValues; ++host) {
      for (int port = 0; port < RandomMatch::kValues; ++port) {
        const ClassId within = middle.holds(host, port) && a.holds(host, port) ? 2
                               : b.holds(host, port)                           ? 3
                                                                               : 4;
        ASSERT_EQ(leaf_for(classifier, host, port), top.holds(host, port) ? within : 4);
      }
    }
  }
}

}  // namespace
}  // namespace fairway::config::testing
