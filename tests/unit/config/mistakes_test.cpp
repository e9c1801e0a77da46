#include <gmock/gmock.h>

#include <sstream>

#include "config/diff/diff.hpp"
#include "config/files.hpp"
#include "config/report.hpp"

namespace fairway::config::testing {
namespace {

using ::testing::HasSubstr;

TEST(FirstDay, PortsThatForwardNothingGetAWarning) {
  const std::string bare =
      "version: 1\nports: [{name: a, device: net_null0}, {name: b, device: net_null1}]\n";
  EXPECT_THAT(warnings_of(bare), HasSubstr("'inline: [[a, b]]'"));
  EXPECT_EQ(warnings_of(bare + "inline: [a, b]"), "");
  const std::string one_way = replaced(bare, "null1", "null1, addresses: 10.0.0.1/24");
  EXPECT_EQ(warnings_of(one_way), "");
  EXPECT_THAT(warnings_of(replaced(one_way, "null0", "null0, egress: {rate: 1M}")),
              HasSubstr("port 'a' is shaped, but no packet can leave by it"));
}

TEST(FirstDay, WordsOfOtherShapersPointToTheRightKey) {
  expect_error(file_with("    ingress: {rate: 1M}"), {"the port by which it leaves"});
  expect_error(file_with("    egress: {bandwidth: 1M}"), {"'rate' for the link's"});
  expect_error(file_with_classes({"{name: default, min: 1M}"}), {"'rate'"});
  expect_error(file_with_classes({"{name: default, rate: 1M, max: 2M}"}), {"'ceil'"});
  expect_error(file_with_classes({"{name: default, bandwidth: 1M}"}), {"'rate'", "'ceil'"});
}

TEST(FirstDay, OneRateAndAQueueNeedNoClasses) {
  const std::string text = file_with("    egress: {rate: 20M, queue: fq_codel, limit: 50p}");
  EXPECT_EQ(warnings_of(text), "");
  EXPECT_EQ(egress_of(text).classes.at(0).queue.kind, sched::QueueKind::fq_codel);
  EXPECT_EQ(egress_of(text).classes.at(0).queue.limit_packets, 50U);
  EXPECT_TRUE(load(text).config.router.interfaces.at(1).hashes_flows);
  expect_error(file_with_classes({"{name: default, rate: 1M}"}, "queue: red"),
               {"Move it to the leaves"});
}

TEST(FirstDay, ALineInWindows1252IsReadBesideOneInUtf8) {
  const std::string text = file_with_classes({"{name: caf\xe9, rate: 1M, match: {dscp: 1}}",
                                              "{name: default, label: \u00fcbrig, rate: 1M}"});
  EXPECT_EQ(egress_of(text).classes.at(0).name, "caf\u00e9");
  EXPECT_EQ(egress_of(text).classes.at(1).label, "\u00fcbrig");
  EXPECT_THAT(warnings_of(text), HasSubstr("read as Windows-1252"));
  expect_error(replaced(text, "\xe9", "\x81"), {":9:", "neither UTF-8 nor Windows-1252"});
}

TEST(FirstDay, CheckShowsABoostAndWhenADelayBoundHolds) {
  std::ostringstream out;
  write_report(
      load(file_with_classes(
               {"{name: default, label: Mill Lane, rate: 1M, ul: {m1: 50M, d: 10s, m2: 20M}}"}))
          .config,
      out);
  EXPECT_THAT(out.str(), HasSubstr("ceil 50 Mbit/s for 10 s  Mill Lane\n"));
  EXPECT_THAT(out.str(), HasSubstr("within its rate"));
}

TEST(FirstDay, AReloadNamesAChangedLabelCodePointAndFlags) {
  const auto with = [](const std::string& keys) {
    return load(file_with_classes({"{name: default, " + keys + ", classes: [{name: a, rate: 1M}]}"},
                                  "default: a"))
        .config;
  };
  const std::vector<Change> changes =
      compare(with("set_dscp: le"),
              with("label: x, set_dscp: ef, match: {tcp_flags: ['!syn', ACK], length: 0-64}"));
  ASSERT_EQ(changes.size(), 2U);
  EXPECT_THAT(changes[0].text(), HasSubstr("label unset -> x, set_dscp 1 -> 46"));
  EXPECT_THAT(changes[1].text(),
              HasSubstr("set_dscp 1 -> 46, match unset -> length 0-64 and tcp_flags ack !syn"));
}

}  // namespace
}  // namespace fairway::config::testing
