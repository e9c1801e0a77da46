#include <gtest/gtest.h>

#include "sched/buffer/plan.hpp"
#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

/// One packet in 10,000: what the paper's figures cannot tell from zero.
constexpr double kNearZero = 1e-4;

class BuffersPaper : public ::testing::Test {
 protected:
  void SetUp() override {
    if (kSanitized) {
      GTEST_SKIP();
    }
  }

  /// Cases with one seed have the same arrivals, so one is enough to compare them.
  static Simulation run(const std::string& name, const std::string& variant,
                        const std::string& value = "") {
    Scenario scenario = paper("buffers-" + name, variant, value);
    scenario.seeds = 1;
    return Simulation(std::move(scenario));
  }
};

double conformant_loss(const Simulation& run) {
  return run.of_group("conformant").loss();
}

TEST_F(BuffersPaper, Fig1ThresholdsNeedSixTimesTheBufferForTheSameUtilisation) {
  const Simulation plain(paper("buffers-load", "FIFO", "500kB"));
  EXPECT_NEAR(plain.results.whole().links[0].total.offered_bps() / 48e6, 1.01, 0.02);
  EXPECT_NEAR(plain.utilisation(), 90, 2);
  for (const char* variant : {"FIFO thresholds", "WFQ thresholds"}) {
    EXPECT_LT(Simulation(paper("buffers-load", variant, "3MB")).utilisation(), plain.utilisation());
  }
}

TEST_F(BuffersPaper, Fig2LossIsNearZeroFrom500kBUnderFifoAnd300kBUnderWfq) {
  const auto loss = [](const char* variant, const char* size) {
    return conformant_loss(run("thresholds", variant, size));
  };
  EXPECT_GT(loss("FIFO thresholds", "300kB"), kNearZero);
  EXPECT_LT(loss("WFQ thresholds", "300kB"), kNearZero);
  for (const char* size : {"500kB", "1MB", "5MB"}) {
    EXPECT_LT(loss("FIFO thresholds", size), kNearZero) << size;
    EXPECT_LT(loss("WFQ thresholds", size), kNearZero) << size;
  }
}

TEST_F(BuffersPaper, Fig2WithoutThresholdsBothLoseAlike) {
  for (const char* size : {"500kB", "5MB"}) {
    const double fifo = conformant_loss(run("thresholds", "FIFO", size));
    EXPECT_GT(fifo, 0.01) << size;
    EXPECT_NEAR(conformant_loss(run("thresholds", "WFQ", size)), fifo, fifo / 100) << size;
  }
}

double flow_8_over_flow_6(const Simulation& run) {
  return run.of_group("flow 8").rate_bps() / run.of_group("flow 6").rate_bps();
}

// Their reservations are as 5 to 1, and their offered rates as 4 to 1.
TEST_F(BuffersPaper, Fig3WfqWithThresholdsFavoursTheLargerReservation) {
  const auto ratio = [](const char* variant) {
    return flow_8_over_flow_6(Simulation(paper("buffers-thresholds", variant, "500kB")));
  };
  EXPECT_NEAR(ratio("WFQ thresholds"), 5, 1.25);
  EXPECT_NEAR(ratio("FIFO"), 4, 0.5);
}

TEST_F(BuffersPaper, Figs4To6SharingRaisesUtilisationAtNoMoreLossAndFifoMimicsWfq) {
  for (const char* size : {"3MB", "5MB"}) {
    const Simulation fifo = run("sharing", "FIFO sharing", size);
    const Simulation wfq = run("sharing", "WFQ sharing", size);
    EXPECT_GT(fifo.utilisation(), run("thresholds", "FIFO thresholds", size).utilisation() + 1);
    EXPECT_GT(wfq.utilisation(), run("thresholds", "WFQ thresholds", size).utilisation() + 1);
    EXPECT_EQ(conformant_loss(fifo), 0);
    EXPECT_EQ(conformant_loss(wfq), 0);
    EXPECT_NEAR(flow_8_over_flow_6(fifo) / flow_8_over_flow_6(wfq), 1, 0.25);
  }
}

TEST_F(BuffersPaper, Fig7HeadroomProtectsAndLendsLess) {
  EXPECT_GT(conformant_loss(run("headroom", "300 kB", "0B")),
            2 * conformant_loss(run("headroom", "300 kB", "200kB")));
  const Simulation all = run("headroom", "1 MB", "1MB");
  EXPECT_EQ(conformant_loss(all), 0);
  EXPECT_GT(run("headroom", "1 MB", "0B").utilisation(), all.utilisation() + 2);
}

TEST_F(BuffersPaper, Figs8To13TheHybridStaysCloseToWfq) {
  for (const char* name : {"hybrid-9", "hybrid-30"}) {
    for (const char* size : {"500kB", "3MB", "5MB"}) {
      SCOPED_TRACE(std::string(name) + " " + size);
      const Simulation hybrid = run(name, "hybrid", size);
      const Simulation wfq = run(name, "WFQ", size);
      EXPECT_NEAR(hybrid.utilisation(), wfq.utilisation(), 4);
      EXPECT_LT(conformant_loss(hybrid), kNearZero);
      for (const GroupMeasure& group : hybrid.results.whole().groups) {
        EXPECT_NEAR(group.total.rate_bps(), wfq.of_group(group.name).rate_bps(), 0.03 * 48e6);
      }
    }
  }
}

TEST_F(BuffersPaper, AtTheSizesOfTheEquationsConformantFlowsLoseNothing) {
  for (const char* name : {"lossless-9", "lossless-30"}) {
    for (const char* variant : {"WFQ", "FIFO", "hybrid"}) {
      const Simulation result = run(name, variant);
      EXPECT_GT(result.of_group("conformant").sent_packets(), 20'000);
      EXPECT_EQ(conformant_loss(result), 0) << name << " " << variant;
      EXPECT_GT(result.results.whole().links[0].total.loss(), 0.05);
    }
  }
}

TEST_F(BuffersPaper, WholeBucketsAtTheWorstMomentFitInThoseSizes) {
  for (const char* variant : {"WFQ", "FIFO", "hybrid"}) {
    EXPECT_EQ(conformant_loss(run("worst-case", variant)), 0) << variant;
  }
  EXPECT_GT(conformant_loss(run("worst-case", "FIFO with half")), 0);
}

sched::BufferPlan plan_of(const std::string& name, const std::string& variant) {
  return sched::plan_buffer(paper("buffers-" + name, variant).links[0].egress.spec);
}

void expect_sizes(const std::string& name, std::array<double, 3> kilobytes,
                  std::array<double, 3> megabits) {
  const std::array variants{"WFQ", "FIFO", "hybrid"};
  for (std::size_t at = 0; at < 3; ++at) {
    const sched::BufferPlan plan = plan_of(name, variants[at]);
    EXPECT_NEAR(plan.lossless_size.value_or(Bytes{}).count / 1e3, kilobytes[at], 0.051);
    EXPECT_NEAR(plan.size.count / 1e3, kilobytes[at], 0.15);
    EXPECT_NEAR(plan_of(name, "hybrid").pools[at].rate.bits_per_second / 1e6, megabits[at], 6e-4);
  }
}

TEST(BuffersPaperSizes, FollowFromTheTablesByTheEquations) {
  expect_sizes("lossless-9", {600, 1894.7, 1805.2}, {9.369, 33.529, 5.102});
  expect_sizes("lossless-30", {800, 2560, 2245.6}, {9.056, 32.643, 6.301});
}

}  // namespace
}  // namespace fairway::sim::testing
