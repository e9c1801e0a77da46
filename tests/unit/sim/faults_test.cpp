// Faults that other shapers have shipped, tried from the file down to the link.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "ages.hpp"
#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

using namespace std::chrono_literals;

class Faults : public ::testing::TestWithParam<const char*> {
 protected:
  /// `egress` is more keys for the link.
  [[nodiscard]] Scenario scenario(const std::string& flows, const std::string& egress,
                                  Time duration) const {
    return folder_.scenario(on_one_link(flows,
                                        fmt::format("discipline: {}, {}", GetParam(), egress),
                                        fmt::format("{}ns", duration.count())));
  }

 private:
  Folder folder_;
};
INSTANTIATE_TEST_SUITE_P(All, Faults, ::testing::Values("fifo", "hfsc", "cbq", "wfq"));

class TreeFaults : public Faults {};
INSTANTIATE_TEST_SUITE_P(All, TreeFaults, ::testing::Values("hfsc", "cbq", "wfq"));

class CeilingFaults : public Faults {};
INSTANTIATE_TEST_SUITE_P(All, CeilingFaults, ::testing::Values("hfsc", "cbq"));

TEST(NegativeOverhead, ABurstOfShortFramesFitsItsQueue) {
  for (const char* overhead : {"-14", "-40", "{bytes: -30, framing: atm}"}) {
    const Simulation run(Folder().scenario(fmt::format(
        R"(duration: 3s
links: [{{name: L, egress: {{rate: 10mbit, overhead: {}, classes: [
  {{name: kept, rate: 1mbit, burst: 200kB}}, {{name: rest, rate: 9mbit}}]}}}}]
flows:
  - {{name: a, class: kept, source: cbr, rate: 100mbit, size: 60B, stop: 100ms, shape: {{rate: 1mbit, burst: 200kB}}}}
  - {{name: b, class: rest, source: cbr, rate: 20mbit, size: 1500B}})",
        overhead)));
    EXPECT_GT(run.of_flow("a").offered_packets, 3000U);
    EXPECT_EQ(run.of_flow("a").dropped_packets(), 0U) << overhead;
  }
}

TEST_P(Faults, AYearOnTheSlowestLinkEndsOnTheNanosecond) {
  // A frame takes 720 s, and a year holds 43,800 of them.
  const Time start = kSanitized ? kYear - 720s * 1000 : Time{};
  const Rows rows = trace_of(
      scenario(fmt::format("{{name: f, source: cbr, rate: 100bit, size: 9000B, start: {}ns}}",
                           start.count()),
               "rate: 100bit", kYear));
  ASSERT_EQ(rows.size(), (kYear - start) / 720s);
  for (std::size_t at = 0; at < rows.size(); ++at) {
    ASSERT_EQ(Time(rows[at].departure), start + 720s * (at + 1)) << at;
  }
}

TEST_P(Faults, TheFastestLinkKeepsItsTimeAtAnyAge) {
  for (const Time age : kAges) {
    if (age > kYear) {
      continue;
    }
    // A frame takes 90 ns. The hundred arrive at once, and half of them leave before `age`.
    const Time start = age - 4500ns;
    const Rows rows = trace_of(scenario(
        fmt::format("{{name: f, source: cbr, rate: 1G, size: 9000B, batch: 100, start: {}ns}}",
                    start.count()),
        "rate: 800G, classes: [{name: a, rate: 800G, limit: 100p}]", age));
    ASSERT_EQ(rows.size(), 100U);
    for (std::size_t at = 0; at < rows.size(); ++at) {
      ASSERT_EQ(Time(rows[at].departure), start + 90ns * (at + 1)) << age.count();
    }
  }
}

// Rates wrap at 2^31 and 2^32 bits a second, and at 2^31, 2^32 and 2^33 bytes.
TEST_P(CeilingFaults, ACeilingIsReachedOnBothSidesOfEveryWrap) {
  for (const int bits : {31, 32, 34, 35, 36, 39}) {
    for (const std::uint64_t ceiling : {(1UL << bits) - 1, (1UL << bits) + 1}) {
      const Time duration = time_to_send(Bytes{9000} * 3000, Rate{ceiling});
      const Rows rows = trace_of(scenario(
          "{name: f, source: greedy, size: 9000B}",
          fmt::format("rate: 800G, classes: [{{name: a, rate: 1G, ceil: {}bit}}]", ceiling),
          duration));
      const auto late_sent = std::ranges::count_if(rows, [&](const Row& row) {
        return Time(row.departure) > duration / 3 && Time(row.departure) <= duration;
      });
      EXPECT_NEAR(late_sent, 2000, 40) << ceiling;
    }
  }
}

TEST_P(CeilingFaults, WithNoBurstOrLimitGivenAClassReachesItsRate) {
  for (const char* queue : {"fifo", "red", "fq_codel"}) {
    // Bursts of 64 kB, as TCP's segmentation offload makes them.
    const Simulation run(scenario(
        "{name: f, source: cbr, rate: 900M, size: 1500B, batch: 44}",
        fmt::format("rate: 10G, classes: [{{name: a, rate: 900M, ceil: 900M, queue: {}}}]", queue),
        50ms));
    EXPECT_EQ(run.of_flow("f").dropped_packets(), 0U) << queue;
    EXPECT_NEAR(run.of_flow("f").rate_bps(), 900e6, 18e6) << queue;
  }
}

TEST_P(TreeFaults, AQueueThatEmptiesWhileItDropsNeitherStallsTheLinkNorLosesItsTurn) {
  for (const char* queue : {"red", "fq_codel"}) {
    const Simulation run(scenario(
        "{name: bursts, class: a, source: onoff, rate: 2M, size: 1500B, on: 300ms, off: 1700ms, "
        "periods: fixed}, {name: rest, class: b, source: greedy, size: 1500B}",
        fmt::format("rate: 1200k, classes: [{{name: a, rate: 600k, queue: {}, limit: 30p}}, "
                    "{{name: b, rate: 600k}}]",
                    queue),
        12s));
    const Measure& bursts = run.of_flow("bursts");
    EXPECT_GT(bursts.dropped_packets(), 0U) << queue;
    EXPECT_EQ(bursts.sent_packets() + bursts.dropped_packets(), bursts.offered_packets) << queue;
    // Each of six bursts has half the link for at least its 300 ms.
    EXPECT_GE(bursts.sent_packets(), 6 * 15U) << queue;
    EXPECT_DOUBLE_EQ(run.utilisation(), 100) << queue;
  }
}

}  // namespace
}  // namespace fairway::sim::testing
