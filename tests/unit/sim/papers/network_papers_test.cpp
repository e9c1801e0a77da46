// The experiments of the AMES and regulation papers, from their scenario files.

#include <gtest/gtest.h>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

constexpr double kTolerance = 0.03;

void expect_groups(const std::string& name, const std::map<std::string, double>& megabits) {
  const Simulation run(paper(name));
  for (const FlowSpec& flow : run.scenario.flows) {
    const double expected = 1e6 * megabits.at(flow.group);
    EXPECT_NEAR(run.of_flow(flow.name, "settled").rate_bps(), expected, kTolerance * expected)
        << flow.name;
  }
  for (std::size_t link = 0; link < run.scenario.links.size(); ++link) {
    if (!run.scenario.links[link].egress.spec.inputs.empty()) {
      EXPECT_EQ(run.results.whole().links[link].total.dropped_packets(), 0U);
    }
  }
}

TEST(AmesPaper, Scenario1EveryFlowGetsATwelfthOfALink) {
  expect_groups("ames-1-equal", {{"A-B", 0.833}, {"C-D", 0.833}, {"E-F", 0.833}, {"G-H", 0.833}});
}

TEST(AmesPaper, Scenario2WeightTwoGetsTwiceAsMuch) {
  expect_groups("ames-2-weights", {{"A-B", 1.25}, {"C-D", 0.625}, {"E-F", 0.625}, {"G-H", 0.625}});
}

TEST(AmesPaper, Scenario3AStopHoldsTheWholeLink) {
  expect_groups("ames-3-blocking",
                {{"A-B", 0.833}, {"C-D", 0.833}, {"E-F", 0.833}, {"G-H", 0.833}});
}

TEST(AmesPaper, Scenario4PacedFlowsReachTheRatesOfFig13) {
  if (kSanitized) {
    GTEST_SKIP();
  }
  const Simulation run(paper("ames-4-pacing"));
  const std::map<std::string, std::array<double, 8>> gigabits{
      {"1-10", {1, 0.5, 0.5, 1. / 3, 1. / 3, 1. / 3, 0.25, 0.2}},
      {"2-3", {0, 0.5, 0.5, 2. / 3, 2. / 3, 2. / 3, 0.75, 0.8}},
      {"3-5", {0, 0, 0.5, 1. / 3, 1. / 3, 1. / 3, 0.375, 0.4}},
      {"6-10", {0, 0, 0, 0, 2. / 3, 1. / 3, 0.25, 0.2}}};
  for (const auto& [flow, rates] : gigabits) {
    for (std::size_t phase = 0; phase < rates.size(); ++phase) {
      EXPECT_NEAR(run.of_flow(flow, std::to_string(10 * phase + 1)).rate_bps(), 1e9 * rates[phase],
                  kTolerance * 1e9 * rates[phase])
          << flow << " in phase " << phase;
    }
  }
}

/// Of both the protocol and the central calculation.
void expect_window(const WindowResults& window, const std::vector<double>& megabits) {
  ASSERT_EQ(window.allocation.size(), megabits.size());
  for (std::size_t flow = 0; flow < megabits.size(); ++flow) {
    EXPECT_NEAR(window.flows[flow].rate_bps(), 1e6 * megabits[flow],
                kTolerance * 1e6 * megabits[flow])
        << window.window.name << ", flow " << flow;
    EXPECT_NEAR(window.allocation[flow], 1e6 * megabits[flow], 0.05e6);
  }
}

TEST(RegulationPaper, Fig3) {
  expect_window(Simulation(paper("regulation-shares")).results.windows.at(1), {2, 3, 5, 3, 2});
}

TEST(RegulationPaper, Table1) {
  if (kSanitized) {
    GTEST_SKIP();
  }
  const Simulation run(paper("regulation-classes"));
  expect_window(run.results.windows.at(1), {10, 40, 50, 0, 0});
  expect_window(run.results.windows.at(2), {10, 35, 35, 20, 0});
  expect_window(run.results.windows.at(3), {10, 38.3, 38.3, 13.3, 38.3});
  EXPECT_TRUE(run.results.whole().allocation.empty());
}

}  // namespace
}  // namespace fairway::sim::testing
