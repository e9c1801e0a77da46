#include <gmock/gmock.h>

#include "config/busy_rates.hpp"
#include "config/delay_bounds.hpp"
#include "config/files.hpp"
#include "config/report.hpp"

namespace fairway::config::testing {
namespace {

using namespace std::chrono_literals;
using sched::ServiceCurve;

constexpr Rate mbit(std::uint64_t count) {
  return {count * 1'000'000};
}

sched::ClassSpec only_class(std::string_view text) {
  return egress_of(file_with_classes({text})).classes.at(0);
}

// The two cases of Fig. 7 in the H-FSC paper.
TEST(Curves, BurstAndDelayBendBothCurves) {
  const sched::ClassSpec audio = only_class("{name: a, rate: 64kbit, burst: 160B, delay: 5ms}");
  EXPECT_EQ(audio.real_time, (ServiceCurve{Rate{256'000}, 5ms, Rate{64'000}}));
  EXPECT_EQ(audio.link_share, audio.real_time);
  EXPECT_EQ(only_class("{name: a, rate: 5mbit, burst: 4kB, delay: 16.25ms}").real_time,
            (ServiceCurve{Rate{}, 9'850us, mbit(5)}));
}

TEST(Curves, DelayAloneIsForAFullFrameOnTheWire) {
  EXPECT_EQ(only_class("{name: a, rate: 1mbit, delay: 1ms}").real_time,
            (ServiceCurve{Rate{1538 * 8000}, 1ms, mbit(1)}));
}

TEST(Curves, ShareAndCeilAreLines) {
  const sched::ClassSpec spec = only_class("{name: a, rate: 10%, share: 300%, ceil: 50mbit}");
  EXPECT_EQ(spec.real_time, ServiceCurve::linear(mbit(10)));
  EXPECT_EQ(spec.link_share, ServiceCurve::linear(mbit(300)));
  EXPECT_EQ(spec.upper_limit, ServiceCurve::linear(mbit(50)));
  EXPECT_EQ(spec.share, mbit(300));
}

TEST(Curves, MayBeSpelledOut) {
  const sched::ClassSpec spec =
      only_class("{name: a, rt: {m1: 0, d: 2ms, m2: 1M}, ls: 2M, ul: {m1: 9M, d: 1s, m2: 3M}}");
  EXPECT_EQ(spec.real_time, (ServiceCurve{Rate{}, 2ms, mbit(1)}));
  EXPECT_EQ(spec.upper_limit, (ServiceCurve{mbit(9), 1s, mbit(3)}));
  EXPECT_EQ(spec.rate, mbit(1));
  EXPECT_EQ(spec.share, mbit(2));
  EXPECT_EQ(spec.ceil, mbit(3));
  EXPECT_EQ(only_class("{name: a, rt: 1M}").link_share, std::nullopt);
  EXPECT_EQ(only_class("{name: a, rt: 1M}").share, Rate{});
}

TEST(Curves, AnInnerClassOnlySharesAndByDefaultAsItsChildrenDo) {
  EXPECT_EQ(only_class("{name: p, rate: 9M, classes: [{name: a, rate: 1M}]}").real_time,
            std::nullopt);
  EXPECT_EQ(
      only_class("{name: p, classes: [{name: a, rate: 1M}, {name: b, share: 2M}]}").link_share,
      ServiceCurve::linear(mbit(3)));
}

TEST(Classes, RefusesWhatMakesNoSense) {
  const std::pair<const char*, const char*> cases[] = {
      {"{name: a, rate: 1M, rt: 1M}", "both 'rate' and 'rt'"},
      {"{name: a, share: 1M, ls: 1M}", "both 'share' and 'ls'"},
      {"{name: a, rate: 1M, ceil: 1M, ul: 1M}", "both 'ceil' and 'ul'"},
      {"{name: a, rt: {m1: 1M, d: 1ms, m2: 0}}", "m2 '0' is zero"},
      {"{name: a, rt: {m1: 1M, m2: 2M}}", "needs 'd'"},
      {"{name: a, rate: 1bit}", "below the limit"},
      {"{name: a, share: 1M, delay: 1ms}", "no 'rate'"},
      {"{name: a, rate: 1M, burst: 1GB, delay: 1ns}", "needs more than 800 Gbit/s"},
      {"{name: a, ceil: 1M}", "neither 'rate' nor 'share'"},
      {"{rate: 1M}", "needs 'name'"},
      {"{name: p, rt: 2M, classes: [{name: a, rate: 1M}]}", "only a leaf"},
      {"{name: p, limit: 5p, classes: [{name: a, rate: 1M}]}", "only a leaf"},
      {"{name: a, classes: [{name: a, rate: 1M}]}", "taken by the class on line 9"},
      {"{name: a, rate: 1M, limit: 0p}", "is zero"},
      {"{name: a, rate: 1M, limit: 3GB}", "above the limit"},
      {"{name: a, rate: 1M, limit: 200s}", "above the limit"},
      {"{name: a, rate: 1M, queue: fq-codel}", "Did you mean 'fq_codel'?"},
      {"{name: a, rate: 1M, queue: {type: fq_codel, flows: 65537}}", "1 to 65536"},
      {"{name: a, rate: 1M, priority: high}", "not a whole number"},
      {"{name: a, rate: 1M, borrow: maybe}", "true"}};
  for (const auto& [text, cause] : cases) {
    expect_error(file_with_classes({text}), {"f.yaml:9:", cause});
  }
  expect_error(file_with_classes({}, "discipline: hsfc"), {"Did you mean 'hfsc'?"});
  expect_error(file_with("    egress: {discipline: fifo}"), {"needs 'rate'"});
}

std::string chain_of(std::size_t depth) {
  std::string chain;
  for (std::size_t level = 1; level < depth; ++level) {
    chain += R"({"name": "c)" + std::to_string(level) + R"(", "classes": [)";
  }
  return R"({"version": 1, "ports": [{"name": "p", "device": "net_null0", "egress": {"rate": "1G", "classes": [)" +
         chain + R"({"name": "leaf", "rate": "1M"})" + repeated("]}", depth) + "}]}";
}

TEST(Classes, NestAsDeepAsStated) {
  EXPECT_EQ(egress_of(chain_of(500)).classes.size(), 500);
  expect_error(chain_of(501), {"deeper than the limit of 500"});
  EXPECT_EQ(egress_of("# YAML\n" + chain_of(245)).classes.size(), 245);
}

TEST(Queues, LimitsComeInThreeUnits) {
  const sched::EgressSpec egress = egress_of(
      file_with_classes({"{name: a, rate: 10M, limit: 64KiB}", "{name: b, rate: 10M, limit: 20p}",
                         "{name: c, rate: 20M, limit: 10ms}", "{name: d, rate: 10M, limit: 1us}"}));
  EXPECT_EQ(egress.classes.at(0).queue.limit_bytes, Bytes{65'536});
  EXPECT_EQ(egress.classes.at(1).queue.limit_packets, 20);
  EXPECT_EQ(egress.classes.at(2).queue.limit_bytes, Bytes{50'000});  // 40 Mbit/s when all are busy
  EXPECT_EQ(egress.classes.at(3).queue.limit_bytes, Bytes{1514});
  EXPECT_EQ(occurrences(warnings_of(file_with_classes({"{name: a, rate: 1M, limit: 1kB}"})),
                        "cannot hold a full frame"),
            1);
}

TEST(Queues, TakeSettings) {
  const std::string text =
      file_with_classes({"{name: a, rate: 1M, queue: {type: fq_codel, ecn: no, target: 1ms, "
                         "interval: 20ms, flows: 64}}"});
  const sched::QueueSpec queue = egress_of(text).classes.at(0).queue;
  EXPECT_FALSE(queue.ecn);
  EXPECT_EQ(queue.target, 1ms);
  EXPECT_EQ(queue.interval, 20ms);
  EXPECT_EQ(queue.flows, 64);
  EXPECT_TRUE(load(text).config.router.interfaces.at(1).hashes_flows);
  EXPECT_EQ(occurrences(warnings_of(replaced(text, "fq_codel", "red")), "a red queue ignores"), 3);
}

TEST(Disciplines, APortWithoutClassesHasOneFifoLeaf) {
  const std::string text =
      file_with("    mtu: 9000\n    egress: {rate: 8M, overhead: 4, buffer: {size: 20ms}}");
  const sched::EgressSpec egress = egress_of(text);
  EXPECT_EQ(egress.discipline, sched::Discipline::fifo);
  ASSERT_EQ(egress.classes.size(), 1);
  EXPECT_EQ(egress.classes[0].name, "default");
  EXPECT_EQ(egress.full_frame(), Bytes{9018});
  EXPECT_EQ(egress.buffer_size, Bytes{20'000});
  EXPECT_EQ(warnings_of(text), "");
  EXPECT_EQ(egress_of(replaced(text, "20ms", "20p")).classes.at(0).queue.limit_packets, 20);
}

TEST(Disciplines, FifoIgnoresRatesButKeepsLimits) {
  const std::string text =
      file_with_classes({"{name: a, rate: 1G, queue: red, limit: 1ms, match: {vlan: 5}}",
                         "{name: b, rate: 1G, match: {vlan: 6}}", "{name: c}"},
                        "discipline: fifo");
  const sched::ClassSpec first = egress_of(text).classes.at(0);
  EXPECT_EQ(first.rate, Rate{});
  EXPECT_EQ(first.queue.kind, sched::QueueKind::fifo);
  EXPECT_EQ(first.queue.limit_bytes, Bytes{12'500});
  const std::string warnings = warnings_of(text);
  EXPECT_EQ(
      occurrences(warnings, "f.yaml:9:23: warning: discipline fifo ignores 'rate' (and 1 more"), 1)
      << warnings;
  EXPECT_EQ(occurrences(warnings, "warning:"), 2);
}

TEST(Disciplines, HfscWarnsOfEachKeyOfTheOthers) {
  const std::string warnings = warnings_of(
      file_with_classes(
          {"{name: a, rate: 1M, priority: 1, borrow: no, isolated: yes, exempt: no, weight: 2}"},
          "guideline: top-level, buffer: {size: 1MB, policy: sharing, headroom: 1kB}") +
      "regulation: {interval: 1s}\n");
  for (const char* key :
       {"'borrow'", "'isolated'", "'exempt'", "'weight'", "'guideline'", "'buffer.size'",
        "'buffer.policy'", "'buffer.headroom'", "'regulation'"}) {
    EXPECT_EQ(occurrences(warnings, key), 1) << key << " in " << warnings;
  }
}

TEST(Report, DelayBoundIsTheCurvesPlusTwoFrames) {
  const sched::EgressSpec egress =
      egress_of(file_with_classes({"{name: a, rate: 256kbit, burst: 1500B, delay: 5ms}",
                                   "{name: b, rate: 10M}", "{name: c, share: 1M}"}));
  const Time frame = 123'040ns;  // 1,538 bytes at 100 Mbit/s
  EXPECT_EQ(delay_bounds(egress).at(0), 5ms + 2 * frame);
  EXPECT_EQ(delay_bounds(egress).at(1), 10 * frame + 2 * frame);
  EXPECT_EQ(delay_bounds(egress).at(2), std::nullopt);
}

void expect_busy(std::initializer_list<std::string_view> classes,
                 std::initializer_list<std::uint64_t> mbits) {
  std::vector<std::uint64_t> found;
  for (const Rate rate : busy_rates(egress_of(file_with_classes(classes)))) {
    found.push_back(rate.bits_per_second);
  }
  std::vector<std::uint64_t> expected;
  for (const std::uint64_t count : mbits) {
    expected.push_back(mbit(count).bits_per_second);
  }
  EXPECT_EQ(found, expected);
}

TEST(Report, BusyRatesFollowSharesWithinGuaranteesAndCeilings) {
  expect_busy({"{name: a, rate: 10M}", "{name: b, rate: 30M}"}, {25, 75});
  expect_busy({"{name: a, rate: 60M}", "{name: b, share: 1G}"}, {60, 40});
  expect_busy({"{name: a, rate: 100M}", "{name: b, share: 1G}"}, {100, 0});
  expect_busy({"{name: a, share: 1G, ceil: 10M}", "{name: b, share: 1M}", "{name: c, share: 2M}"},
              {10, 30, 60});
  expect_busy({"{name: a, rt: 5M}", "{name: b, share: 1M, ceil: 20M}"}, {5, 20});
  expect_busy({"{name: p, share: 9M, classes: [{name: a, share: 1M, ceil: 7M}]}",
               "{name: q, share: 1M, classes: [{name: b, share: 1M}, {name: c, share: 2M}]}"},
              {7, 7, 93, 31, 62});
}

TEST(ClassFigures, AnInnerRateAndPrioritiesCountWhenAllAreBusy) {
  expect_busy({"{name: p, share: 1M, classes: [{name: q, rate: 60M, classes: [",
               "{name: a, share: 2M}, {name: b, share: 1M}]}]}", "{name: c, share: 500M}"},
              {60, 60, 40, 20, 40});
  expect_busy({"{name: a, rate: 1M, ceil: 30M, priority: 1}", "{name: b, share: 1M}",
               "{name: c, share: 2M}", "{name: d, rate: 10M, share: 1G, priority: 8}"},
              {30, 20, 40, 10});
}

TEST(Admission, WarnsOfAnInnerRateThatTheCeilingsBelowCannotUse) {
  const std::string site =
      file_with_classes({"{name: site, rate: 30M, classes: [{name: a, share: 1M, ceil: 10M}, "
                         "{name: b, share: 1M, ceil: 50M, classes: [{name: c, share: 1M, ceil: "
                         "15M, match: {dscp: 1}}]}]}"});
  EXPECT_THAT(warnings_of(site), ::testing::HasSubstr("class 'site' gets at most 25 Mbit/s"));
  EXPECT_EQ(warnings_of(replaced(site, "15M", "20M")), "");
}

TEST(Admission, WarnsOfAPriorityThatCanStarveASibling) {
  const std::string calls = file_with_classes(
      {"{name: calls, rate: 1M, priority: 1, match: {dscp: ef}}", "{name: rest, share: 1M}"});
  EXPECT_THAT(warnings_of(calls), ::testing::HasSubstr("class 'rest' gets nothing"));
  EXPECT_EQ(warnings_of(replaced(calls, "priority: 1", "priority: 1, ceil: 9M")), "");
  EXPECT_EQ(warnings_of(replaced(calls, "share: 1M", "rate: 1M")), "");
  const std::string nested = replaced(
      calls, "share: 1M", "share: 1M, classes: [{name: a, rate: 1M}, {name: web, share: 1M}]");
  EXPECT_THAT(warnings_of(nested), ::testing::HasSubstr("class 'web' gets nothing"));
}

TEST(Queues, WarnWhereAGuaranteedPacketCanBeLost) {
  using ::testing::HasSubstr;
  // The burst, a frame that is being served, and a fifth of a frame that comes meanwhile.
  const std::string small = file_with_classes({"{name: a, rate: 10M, burst: 20kB, limit: 9kB}"});
  EXPECT_THAT(warnings_of(small), HasSubstr("f.yaml:9:"));
  EXPECT_THAT(warnings_of(small), HasSubstr("Raise it to 21845B"));
  EXPECT_EQ(warnings_of(replaced(small, "9kB", "21845B")), "");
  EXPECT_THAT(warnings_of(replaced(small, "9kB", "20p")), HasSubstr("Raise it to 243p"));

  const std::string endless = file_with_classes({"{name: a, rate: 10M, burst: 500MB, limit: 9p}"});
  EXPECT_THAT(warnings_of(endless), HasSubstr("\n  Remove the limit."));

  const std::string huge = file_with_classes({"{name: a, rate: 10M, burst: 100MB}"});
  EXPECT_THAT(warnings_of(huge), HasSubstr("packets of class 'a'"));
  EXPECT_EQ(warnings_of(replaced(huge, "100MB", "80MB")), "");
}

}  // namespace
}  // namespace fairway::config::testing
