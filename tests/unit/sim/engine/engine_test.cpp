#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::ElementsAre;
using ::testing::IsSupersetOf;

class Engine : public ::testing::Test, protected Folder {};

TEST_F(Engine, APacketIsStoredAndForwardedAtEachLink) {
  const Scenario chain = scenario(R"(
duration: 1ms
links:
  - {name: A, from: r1, to: r2, latency: 3ms, egress: {rate: 8mbit, overhead: 0}}
  - {name: B, from: r2, to: r3, latency: 5ms, egress: {rate: 4mbit}}
flows: [{name: f, path: [A, B], source: cbr, rate: 1mbit, size: 1000B, batch: 2}])");
  // B takes 2 us for each of 1,024 bytes.
  EXPECT_THAT(trace_of(chain),
              ElementsAre(Row{"f", "A", "default", 1000, 0, 1'000'000, ""},
                          Row{"f", "A", "default", 1000, 0, 2'000'000, ""},
                          Row{"f", "B", "default", 1000, 4'000'000, 6'048'000, ""},
                          Row{"f", "B", "default", 1000, 5'000'000, 8'096'000, ""}));
  const Simulation run(chain);
  EXPECT_EQ(run.of_flow("f").delay.min(), 11'048us);
  EXPECT_EQ(run.of_flow("f").delay.max(), 13'096us);
  EXPECT_EQ(run.results.whole().links[1].total.offered_packets, 2);
}

TEST_F(Engine, ALinkChoosesAmongAllThatArriveAtAnInstant) {
  const Rows rows = trace_of(
      scenario(on_one_link("{name: b, class: bulk, source: cbr, rate: 1kbit, size: 1000B},"
                           "{name: v, class: voice, source: cbr, rate: 1kbit, size: 1000B}",
                           "rate: 8mbit, classes: [{name: bulk, share: 1mbit},"
                           "{name: voice, rate: 1mbit, delay: 5ms}]")));
  EXPECT_THAT(rows, IsSupersetOf({Row{"v", "L", "voice", 1000, 0, 1'000'000, ""},
                                  Row{"b", "L", "bulk", 1000, 0, 2'000'000, ""}}));
}

TEST_F(Engine, DropsStandInArrivalOrderAndTheCountsAddUp) {
  const Scenario flood =
      scenario(on_one_link("{name: f, source: cbr, rate: 16mbit, size: 1000B}",
                           "rate: 8mbit, classes: [{name: c, rate: 1mbit, limit: 10p}]"));
  const Rows rows = trace_of(flood);
  EXPECT_EQ(rows.size(), 2000);
  EXPECT_TRUE(std::ranges::is_sorted(rows, {}, &Row::arrival));
  const Measure measure = Simulation(flood).of_class("c");
  EXPECT_EQ(measure.sent_packets(), 1010);
  EXPECT_EQ(measure.drops.at(DropReason::queue_full), 990);
  EXPECT_EQ(std::ranges::count(rows, "queue_full", &Row::drop), 990);
  EXPECT_EQ(std::ranges::count(rows, -1, &Row::departure), 990);
  EXPECT_EQ(measure.rate_bps(), 8e6);
}

// Pollaczek and Khinchine: the mean wait in an M/D/1 queue is load / 2(1 - load) frame times.
TEST_F(Engine, PoissonArrivalsWaitAsInAnMD1Queue) {
  const Simulation run(scenario(
      on_one_link("{name: f, source: poisson, rate: 4mbit, size: 1000B}", "rate: 8mbit", "100s")));
  EXPECT_NEAR(run.of_flow("f").offered_bps(), 4e6, 6e4);
  EXPECT_NEAR(run.of_flow("f").delay.mean().count(), 1.5e6, 3e4);
}

TEST_F(Engine, GreedyFlowsFillTheLinkWithoutLossHoweverSmallTheQueue) {
  const std::string flows =
      "{name: a, source: greedy, size: 1000B}, {name: b, source: greedy, size: 1000B},"
      "{name: c, source: greedy, size: 1000B}";
  for (const std::string queue :
       {"classes: [{name: q, rate: 1mbit, limit: 1p}]",
        "classes: [{name: q, rate: 1mbit, limit: 2p, queue: fq_codel}]",
        "classes: [{name: q, rate: 1mbit, limit: 4p, queue: red}]",
        "classes: [{name: q, rate: 1mbit, queue: fq_codel}]", "buffer: {size: 1000B}",
        "buffer: {size: 1000B, policy: thresholds}", "discipline: wfq, buffer: {size: 1500B}"}) {
    const Simulation run(scenario(on_one_link(flows, "rate: 8mbit, " + queue)));
    EXPECT_EQ(run.utilisation(), 100) << queue;
    for (const char* flow : {"a", "b", "c"}) {
      EXPECT_EQ(run.of_flow(flow).dropped_packets(), 0) << queue;
      EXPECT_NEAR(run.of_flow(flow).sent_packets(), 333, 50) << queue;
    }
  }
}

TEST_F(Engine, AGreedyFlowStopsAtItsCeilingAndInItsPauses) {
  const Simulation run(scenario(
      on_one_link("{name: f, source: greedy, size: 1000B, pause: {from: 2s, to: 4s}, stop: 6s}",
                  "rate: 80mbit, classes: [{name: c, rate: 1mbit, ceil: 8mbit}]", "8s") +
      "windows: [{name: a, to: 2s}, {name: b, from: 2s, to: 4s}, {name: c, from: 4s, to: 6s},"
      "{name: d, from: 6s}]"));
  EXPECT_NEAR(run.of_flow("f", "a").sent_packets(), 2000, 5);
  EXPECT_EQ(run.of_flow("f", "b").offered_packets, 0);
  EXPECT_NEAR(run.of_flow("f", "c").sent_packets(), 2000, 5);
  EXPECT_EQ(run.of_flow("f", "d").offered_packets, 0);
}

TEST_F(Engine, SeedsAreAveraged) {
  const std::string text = on_one_link("{name: f, source: poisson, rate: 4mbit, size: 1000B}");
  const Measure seven = Simulation(scenario(text + "seed: 7")).of_flow("f");
  const Measure eight = Simulation(scenario(text + "seed: 8")).of_flow("f");
  const Measure both = Simulation(scenario(text + "seed: 7\nseeds: 2")).of_flow("f");
  EXPECT_NE(seven.sent_packets(), eight.sent_packets());
  EXPECT_EQ(both.sent_packets(), seven.sent_packets() + eight.sent_packets());
  EXPECT_DOUBLE_EQ(both.rate_bps(), (seven.rate_bps() + eight.rate_bps()) / 2);
}

TEST(Histogram, QuantilesAreWithinFourInAThousandAndTheRestIsExact) {
  for (const std::int64_t unit : {1LL, 997LL, 1'000'000'007LL}) {
    std::array<Histogram, 2> halves;
    for (std::int64_t value = 10'001; value >= 1; --value) {
      halves[value % 2].add(Time(value * unit));
    }
    Histogram& all = halves[0];
    all.merge(halves[1]);
    EXPECT_EQ(all.min().count(), unit);
    EXPECT_EQ(all.mean().count(), 5001 * unit);
    EXPECT_EQ(all.max().count(), 10'001 * unit);
    for (const double part : {0.01, 0.5, 0.9, 0.999}) {
      const double exact = std::ceil(part * 10'001) * static_cast<double>(unit);
      EXPECT_NEAR(all.quantile(part).count(), exact, exact * 0.004);
    }
  }
}

}  // namespace
}  // namespace fairway::sim::testing
