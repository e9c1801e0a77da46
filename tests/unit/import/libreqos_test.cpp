#include <gmock/gmock.h>

#include <algorithm>
#include <random>

#include "config/files.hpp"
#include "import/imported.hpp"

namespace fairway::import::testing {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

const std::string kOldHeader =
    "Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,Download Min Mbps,"
    "Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment\n";
const std::string kNewHeader = replaced(kOldHeader, "MAC", "Parent Node ID,Anchor Node ID,MAC");
const std::string kRows =
    "7,\"Café \"\"Luz\"\", Pier 2\",1,a,Mast,,\"10.0.0.1, "
    "10.0.1.0/24\",fd00:7::/56,2.5,0.5,50,10.25,\n"
    "7,,2,b,Mast,,10.0.0.2,,2.5,0.5,50,10.25,\n"
    "10,Mill,3,c,Hill,,10.0.0.3,,5,1,100,20,\n";
const std::string kNetwork = R"({"Hill": {"downloadBandwidthMbps": 400, "uploadBandwidthMbps": 200,
  "id": "h", "children": {
    "Mast": {"downloadBandwidthMbps": 80.5, "uploadBandwidthMbps": "40", "id": "m"}}}})";

Outcome import_files(const std::string& devices, const std::string& network = kNetwork,
                     const LibreqosOptions& options = {}) {
  return Outcome([&] {
    return import::from_libreqos({"csv", devices}, {"json", network},
                                 {Rate{1'000'000'000}, Rate{500'000'000}}, options);
  });
}

std::string row(const std::string& id, const std::string& parent, const std::string& addresses,
                const std::string& rates = "1,1,10,10") {
  return id + ",,,," + parent + ",,\"" + addresses + "\",," + rates + ",\n";
}

TEST(ImportLibreqos, GivesATreeEachWay) {
  const Outcome result = import_files(kOldHeader + kRows);
  EXPECT_EQ(result.errors + result.warnings, "");
  EXPECT_THAT(result.yaml, HasSubstr("inline: [[lan, wan]]"));
  EXPECT_EQ(result.settings("Mast"), "share: 80.5mbit ceil: 80.5mbit");
  EXPECT_EQ(result.settings("7"),
            R"(label: "Café \"Luz\", Pier 2" rate: 2.5mbit share: 15mbit ceil: 50mbit )"
            R"(queue: fq_codel match: {dst: [10.0.0.1, 10.0.0.2, 10.0.1.0/24, "fd00:7::/56"]})");
  EXPECT_THAT(result.yaml,
              ::testing::ContainsRegex("rate: 500kbit\n *share: 3.0625mbit\n *ceil: 10.25mbit\n"
                                       " *queue: fq_codel\n *match: [{]src: [[]"));
  const sched::EgressSpec upload = egress_of(result.yaml);
  EXPECT_EQ(upload.rate, Rate{500'000'000});
  ASSERT_EQ(upload.classes.size(), 5U);
  EXPECT_EQ(upload.classes[2].name, "7");
  EXPECT_EQ(upload.classes[upload.classes[2].parent].ceil, Rate{40'000'000});
}

TEST(ImportLibreqos, EveryLayoutAndSpreadsheetGivesTheSameFile) {
  const std::string plain = kOldHeader + kRows;
  std::string utf16 = "\xff\xfe";
  const std::string windows = replaced(plain, "é", "\xe9");
  for (const char byte : windows) {
    utf16 += {byte, '\0'};
  }
  for (const std::string& text :
       {"\xef\xbb\xbf# a \"comment\n" + plain + "\n,,,\n\"#8\",old\n", utf16, windows,
        "Subscribers, May\n\n" + plain, kNewHeader + kRows,
        kNewHeader + replaced(kRows, "100,20,", "100,20,,,"),
        std::string("sep=;\r\nipv6;upload_max;Download Max;Upload Min;Download Min;IPv4;circuit id;"
                    "Parent Node ID;Anchor Node ID;Circuit Name\r\n;;;\r\n"
                    ";20;100;1;5;10.0.0.3;10;h;;Mill\r\n"
                    "fd00:7::/56;10,25;50;0,5;2,500;10.0.0.2, 10.0.1.0/24,10.0.0.1;7;h;m;"
                    "\"Café \"\"Luz\"\", Pier 2\"\r\n")}) {
    const Outcome result = import_files(text);
    EXPECT_EQ(result.yaml, import_files(plain).yaml) << text << result.errors;
  }
  EXPECT_THAT(import_files(kNewHeader + kRows).warnings,
              HasSubstr("csv:2:1: warning: this row lacks"));
  EXPECT_THAT(import_files(windows).warnings, HasSubstr("csv:2:7: warning: the file is not UTF-8"));
}

TEST(ImportLibreqos, WrongRowsNameTheirLines) {
  const std::string first = row("1", "Hill", "10.0.0.1");
  for (const auto& [second, message] : std::initializer_list<std::pair<std::string, std::string>>{
           {row("2", "Hill", "10.0.0.1/32"), "circuit '1' on line 2, and in circuit '2' on line 3"},
           {row("1", "Mast", "10.0.0.2"), "under 'Hill' on line 2, and under 'Mast' on line 3"},
           {row("2", "Hill", "10.0.0.256"), "'10.0.0.256' is no address"},
           {row("", "Hill", "10.0.0.2"), "no Circuit ID"},
           {row("2", "Hill", "10.0.0.2", "20,1,10,10"), "Download Min Mbps (20) is above"},
           {row("2", "Hill", "10.0.0.2", "1,1,10,0"), "Upload Max Mbps '0' is zero"},
           {row("2", "Hill", "10.0.0.2", "1,1,10 Mbps,5"), "'10 Mbps' is not a number"},
           {row("2", "Hill", "10.0.0.2", "1,1,\"1,000\",5"), "thousands separator"},
           {row("2", "Hill", "10.0.0.2", "1,1,2,5,10"), "has 14 fields, and the header 13"},
           {"2,,,,Hill,,10.0.0.2\n", "has 7 fields, and the header 13"},
           {"2,\"open,,\n", "quote in this row is not closed"}}) {
    std::string text = kOldHeader + first;
    EXPECT_THAT(import_files(text.append(second)).errors,
                AllOf(HasSubstr("csv:3:1: error:"), HasSubstr(message)));
  }
  EXPECT_THAT(import_files(kOldHeader).errors, HasSubstr("no row follows the header"));
  EXPECT_THAT(import_files(kRows).errors, HasSubstr("no row is a header"));
}

TEST(ImportLibreqos, WrongNetworksNameTheirLines) {
  for (const auto& [network, message] : std::initializer_list<std::pair<std::string, std::string>>{
           {"{\n\"a\": {},,\n}", "this is not JSON"},
           {"{\"a\": {\"children\":\n{\"a\": {}}}}", "name 'a' is taken by the node on line 1"},
           {"{\"a\": {\n\"uploadBandwidthMbps\": \"fast\"}}", "'fast' is not a number"},
           {"{\n\"a\": 5}", "'a' is not an object"}}) {
    EXPECT_THAT(import_files(kOldHeader + kRows, network).errors,
                AllOf(HasSubstr("json:2:1: error:"), HasSubstr(message)));
  }
}

TEST(ImportLibreqos, ChangesAreListed) {
  const Outcome result = import_files(
      replaced(kOldHeader, "Comment", "sqm") + row("1", "Lost", "10.0.0.1") + row("2", "Hill", "") +
      row("3", "Hill", "10.0.3.1/24") + row("3", "Hill", "10.0.0.3", "2,2,10,10") +
      "Hill,,,,Hill,,10.0.0.4,,0,1,5,5,none/cake\n");
  for (const char* part :
       {"csv:2:1: warning: the parent node 'Lost'", "csv:3:1: warning: circuit '2' has no address",
        "csv:4:1: warning: '10.0.3.1/24' has host bits", "on line 5 than on line 4",
        "csv:6:1: warning: sqm 'cake'", "csv:6:1: warning: a minimum of circuit 'Hill' is zero",
        "json:1:1: warning: site 'Hill' is named 'site Hill'",
        "json:3:1: warning: node 'Mast' has no circuit"}) {
    EXPECT_THAT(result.warnings, HasSubstr(part));
  }
  EXPECT_EQ(result.settings("Hill"),
            "share: 1.25mbit, ceil: 5mbit, queue: fifo, match: {dst: 10.0.0.4}");
}

TEST(ImportLibreqos, OversubscribedMinimumsBecomeSharesThereAlone) {
  const Outcome result =
      import_files(kOldHeader + row("1", "Mast", "10.0.0.1", "50,1,60,10") +
                   row("2", "Mast", "10.0.0.2", "50,1,60,10") + row("3", "Hill", "10.0.0.3"));
  EXPECT_THAT(result.settings("1"), ::testing::StartsWith("share: 50mbit, ceil: 60mbit"));
  EXPECT_THAT(result.settings("3"), ::testing::StartsWith("rate: 1mbit"));
  EXPECT_EQ(egress_of(result.yaml).classes[2].rate, Rate{1'000'000});
  EXPECT_THAT(result.warnings,
              HasSubstr("json:3:1: warning: the minimums below 'Mast' add up to 100"));
}

const std::string kOneNode =
    R"({"AP": {"downloadBandwidthMbps": 120, "uploadBandwidthMbps": 120}})";

/// Each has its Min, and a part of the rest that goes by Max.
TEST(ImportLibreqos, WhatIsSpareGoesByMax) {
  const auto two = [](const std::string& a, const std::string& b) {
    return import_files(kOldHeader + row("a", "AP", "10.0.0.1", a) + row("b", "AP", "10.0.0.2", b),
                        kOneNode);
  };
  EXPECT_NEAR(two("1,1,100,20", "1,1,500,20").busy("a"), 1 + 118.0 / 6, 1);
  EXPECT_NEAR(two("1,1,120,20", "50,1,120,20").busy("a"), 1 + 69.0 / 2, 2.5);
}

TEST(ImportLibreqos, UnknownAddressesHaveACeiling) {
  const std::string rows =
      kOldHeader + row("x", "", "10.0.0.1", "1,1,50,10") + row("y", "", "10.0.0.2", "1,1,950,10");
  const Outcome result = import_files(rows, "{}");
  EXPECT_THAT(result.settings("default"), HasSubstr("ceil: 250mbit"));
  EXPECT_GT(result.busy("y"), 700);
  EXPECT_THAT(import_files(rows, "{}", {Rate{3'000'000}, false}).settings("default"),
              HasSubstr("ceil: 3mbit"));
}

TEST(ImportLibreqos, AMinimumAboveItsNodeCostsTheNeighboursNothing) {
  const Outcome result = import_files(kOldHeader + row("a", "AP", "10.0.0.1", "5,1,50,20") +
                                          row("b", "AP", "10.0.0.2", "200,1,500,20"),
                                      kOneNode);
  EXPECT_THAT(result.settings("a"), ::testing::StartsWith("rate: 5mbit"));
  EXPECT_GE(result.busy("a"), 5);
  EXPECT_GT(result.busy("b"), 120.0 * 500 / 550);  // its part by Max
  EXPECT_THAT(result.warnings, HasSubstr("csv:3:1: warning: the minimum of circuit 'b'"));
}

TEST(ImportLibreqos, AFixedRateOutlastsAnOversubscribedSite) {
  std::string rows = kOldHeader + row("fixed", "A", "10.0.1.1", "40,1,40,10");
  for (int count = 0; count < 8; ++count) {
    rows += row(std::to_string(count), count < 4 ? "B" : "C", "10.0.0." + std::to_string(count),
                "20,1,100,10");
  }
  const Outcome result = import_files(
      rows, R"({"S": {"downloadBandwidthMbps": 100, "children": {"A": {}, "B": {}, "C": {}}}})");
  EXPECT_THAT(result.settings("S"), ::testing::StartsWith("rate: 100mbit"));
  EXPECT_THAT(result.settings("fixed"), ::testing::StartsWith("rate: 40mbit"));
  EXPECT_NEAR(result.busy("0"), 60.0 / 8, 0.01);
}

TEST(ImportLibreqos, AGuaranteeLeavesItsNeighboursTheirPartOfAnOversubscribedSite) {
  std::string rows = kOldHeader + row("fixed", "A", "10.0.1.1", "40,1,40,10") +
                     row("neighbour", "A", "10.0.1.2", "20,1,100,10");
  for (int count = 0; count < 5; ++count) {
    rows += row(std::to_string(count), "B", "10.0.0." + std::to_string(count), "20,1,100,10");
  }
  for (const char* sites :
       {R"({"A": {}, "B": {}})", R"({"T": {"children": {"A": {}}}, "B": {}})"}) {
    const Outcome result = import_files(
        rows, std::string(R"({"S": {"downloadBandwidthMbps": 100, "children": )") + sites + "}}");
    EXPECT_NEAR(result.busy("fixed"), 40, 0.01) << sites;
    EXPECT_NEAR(result.busy("neighbour"), 60.0 / 6, 0.01) << sites;
    EXPECT_NEAR(result.busy("0"), 60.0 / 6, 0.01) << sites;
  }
}

TEST(ImportLibreqos, TheFirstRowMayKeepARepeatedAddress) {
  const Outcome result =
      import_files(kOldHeader + row("z", "AP", "10.0.0.1") + row("a", "AP", "10.0.0.1, 10.0.0.2"),
                   kOneNode, {std::nullopt, true});
  EXPECT_THAT(result.settings("z"), HasSubstr("{dst: 10.0.0.1}"));
  EXPECT_THAT(result.settings("a"), HasSubstr("{dst: 10.0.0.2}"));
  EXPECT_THAT(result.warnings, HasSubstr("csv:3:1: warning: 10.0.0.1/32 stays in circuit 'z'"));
}

TEST(ImportLibreqos, VirtualNodesDoNotShape) {
  const Outcome result =
      import_files(kOldHeader + kRows, replaced(kNetwork, R"("id": "m")", R"("virtual": true)"));
  EXPECT_THAT(result.yaml, AllOf(HasSubstr("Hill"), Not(HasSubstr("Mast"))));
  EXPECT_THAT(result.warnings, HasSubstr("'Mast' is virtual"));
}

TEST(ImportLibreqos, SitesNestAsDeepAsAFileCan) {
  const auto nested = [](int depth) {
    std::string network;
    for (int level = depth; level > 0; --level) {
      network += "{\"s" + std::to_string(level) + R"(": {"children": )";
    }
    return import_files(kOldHeader + row("1", "s1", "10.0.0.1, 10.0.0.9"),
                        network + "{}" + repeated("}}", depth));
  };
  EXPECT_EQ(egress_of(nested(239).yaml).classes.size(), 241U);
  EXPECT_THAT(nested(240).errors, HasSubstr("deeper than the limit of 239"));
}

TEST(ImportLibreqos, AnyNameSurvives) {
  for (const std::string name :
       {"no", "1:10", "a: b #c", "x\\y", "*a", "[é]", "a\nb", "a\u2028b", "~"}) {
    const std::string quoted = std::string(1, '"').append(name).append(1, '"');
    const Outcome result = import_files(kOldHeader + row(quoted, "", "10.0.0.1"), "{}");
    EXPECT_EQ(egress_of(result.yaml).classes[0].name, name) << result.errors;
  }
}

TEST(ImportLibreqos, TheLongestPrefixWins) {
  for (unsigned seed = 0; seed < 30; ++seed) {
    std::mt19937 random(seed);
    const auto host = [](unsigned number) {
      return net::IpAddress{net::Family::ipv4, {10, 0, 0, static_cast<std::uint8_t>(number)}};
    };
    std::map<net::Prefix, std::string> owners;
    std::string text = kOldHeader;
    for (int count = 0; count < 25; ++count) {
      const unsigned circuit = random() % 9;
      const net::Prefix prefix =
          net::Prefix{host(random() % 64), static_cast<std::uint8_t>(26 + random() % 7)}.network();
      if (owners.emplace(prefix, std::to_string(circuit)).second) {
        text += row(owners[prefix], std::array{"", "Hill", "Mast"}[circuit % 3], prefix.text());
      }
    }
    const Config config = load(import_files(text).yaml).config;
    const std::vector<net::Rule>& rules = config.router.interfaces[1].classifier.rules;
    const sched::EgressSpec upload = egress_of(import_files(text).yaml);
    for (unsigned number = 0; number < 64; ++number) {
      const auto holds = [&](const net::Prefix& prefix) { return prefix.contains(host(number)); };
      std::string longest = "default";
      for (const auto& [prefix, owner] : owners) {  // a longer prefix sorts after those around it
        longest = holds(prefix) ? owner : longest;
      }
      const auto first = std::ranges::find_if(
          rules, [&](const net::Rule& rule) { return std::ranges::any_of(rule.src, holds); });
      EXPECT_EQ(first == rules.end() ? "default" : upload.classes[first->leaf].name, longest)
          << text;
    }
  }
}

}  // namespace
}  // namespace fairway::import::testing
