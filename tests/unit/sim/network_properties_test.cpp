// AMES and regulation on seeded random chains of routers.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

std::uint64_t seeds() {
  return effort::seeds(16, 1);
}

struct Dice {
  std::mt19937_64 random;

  int between(int low, int high) { return low + static_cast<int>(random() % (high - low + 1)); }
};

std::string path(int first, int last) {
  std::string links;
  for (int link = first; link <= last; ++link) {
    links += fmt::format("{}L{}", links.empty() ? "" : ", ", link);
  }
  return "[" + links + "]";
}

/// Flows of weights 1 to 4 join anywhere, and all cross the last link, which is the slowest.
Scenario ames_chain(std::uint64_t seed, int lost_percent) {
  Dice dice{std::mt19937_64(seed)};
  std::string text = fmt::format(
      "duration: 8s\nseed: {}\ncontrol_loss: {}%\nwindows: [{{name: late, from: 2s}}]\nlinks:\n",
      seed, lost_percent);
  const int links = dice.between(2, 6);
  for (int link = 0; link < links; ++link) {
    text += fmt::format(
        "- {{name: L{0}, from: r{0}, to: r{1}, latency: {2}us, egress: {{rate: {3}mbit, overhead: "
        "0, discipline: ames, "
        "classes: [{{name: w1}}, {{name: w2, weight: 2}}, {{name: w3, weight: 3}}, {{name: w4, "
        "weight: 4}}]}}}}\n",
        link, link + 1, dice.between(10, 5000), link + 1 == links ? 10 : dice.between(10, 30));
  }
  text += "flows:\n";
  for (int flow = dice.between(2, 10); flow > 0; --flow) {
    text += fmt::format("- {{name: f{}, class: w{}, size: {}B, path: {}, source: {}}}\n", flow,
                        dice.between(1, 4), dice.between(100, 1500),
                        path(dice.between(0, links - 1), links - 1),
                        dice.between(0, 2) == 0 ? "poisson, rate: 12mbit" : "greedy");
  }
  return load_study_text("version: 1\n" + text, "chain.yaml").cases.at(0).scenario;
}

void expect_shares_by_weight(const Simulation& run) {
  const auto weight = [](const FlowSpec& flow) { return flow.path[0].leaf + 1.0; };
  double weights = 0;
  for (const FlowSpec& flow : run.scenario.flows) {
    weights += weight(flow);
  }
  for (const FlowSpec& flow : run.scenario.flows) {
    EXPECT_NEAR(run.of_flow(flow.name, "late").rate_bps() / (10e6 * weight(flow) / weights), 1,
                0.05)
        << "seed " << run.scenario.seed << ", " << flow.name;
  }
}

TEST(AmesProperty, TheBottleneckIsSplitByWeightAndTheCoreDropsNothing) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    const Simulation run(ames_chain(seed, 0));
    expect_shares_by_weight(run);
    for (const LinkMeasures& link : run.results.whole().links) {
      EXPECT_FALSE(link.total.drops.contains(DropReason::queue_no_headroom)) << "seed " << seed;
    }
  }
}

TEST(AmesProperty, SharesHoldWhenATenthOfTheControlFramesAreLost) {
  for (std::uint64_t seed = 0; seed < (seeds() + 1) / 2; ++seed) {
    expect_shares_by_weight(Simulation(ames_chain(seed, 10)));
  }
}

// Each flow goes three quarters round a ring, so that every link comes to wait for the next.
TEST(AmesProperty, TheWatchdogBreaksACycleOfStops) {
  std::string text = "version: 1\nduration: 20s\nwindows: [{name: late, from: 10s}]\nlinks:\n";
  std::string flows = "flows:\n";
  for (int link = 0; link < 4; ++link) {
    text += fmt::format(
        "- {{name: L{0}, from: r{0}, to: r{1}, latency: 5ms, egress: {{rate: {2}mbit, discipline: "
        "ames}}}}\n",
        link, (link + 1) % 4, link == 0 ? 2 : 10);
    flows += fmt::format("- {{name: f{}, source: greedy, size: 1000B, path: [L{}, L{}, L{}]}}\n",
                         link, link, (link + 1) % 4, (link + 2) % 4);
  }
  const Simulation run(load_study_text(text + flows, "ring.yaml").cases.at(0).scenario);
  EXPECT_GT(run.of_flow("f0").delay.max(), std::chrono::seconds(1)) << "the ring never locked";
  for (const FlowSpec& flow : run.scenario.flows) {
    EXPECT_GT(run.of_flow(flow.name, "late").rate_bps(), 0) << flow.name;
  }
}

/// Five links with three classes each. Each interval from the twentieth on is a window. No two
/// links have the same rate: with the same flows too, Theorem 6 would have many solutions.
Scenario regulated_chain(std::uint64_t seed, int lost_percent) {
  Dice dice{std::mt19937_64(seed)};
  std::string text =
      fmt::format("duration: 30s\nseed: {}\ncontrol_loss: {}%\nwindows:\n", seed, lost_percent);
  for (int second = 20; second < 30; ++second) {
    text += fmt::format("- {{name: w{0}, from: {0}s, to: {1}s}}\n", second, second + 1);
  }
  text += "links:\n";
  for (int link = 0; link < 5; ++link) {
    text += fmt::format(
        "- {{name: L{0}, from: r{0}, to: r{1}, latency: {2}us, egress: {{rate: {3}kbit, overhead: "
        "0, discipline: regulated, "
        "default: c0, classes: [{{name: c0}}, {{name: c1, rate: {4}%}}, {{name: c2, rate: "
        "{5}%}}]}}}}\n",
        link, link + 1, dice.between(10, 5000), dice.between(20'000, 40'000), dice.between(15, 40),
        dice.between(15, 40));
  }
  text += "flows:\n";
  for (int flow = dice.between(3, 10); flow > 0; --flow) {
    const int first = dice.between(0, 4);
    text += fmt::format(
        "- {{name: f{}, class: c{}, size: {}B, path: {}, source: {}}}\n", flow, dice.between(0, 2),
        dice.between(500, 1500), path(first, dice.between(first, 4)),
        dice.between(0, 2) == 0 ? "greedy" : fmt::format("cbr, rate: {}mbit", dice.between(1, 20)));
  }
  return load_study_text("version: 1\n" + text, "chain.yaml").cases.at(0).scenario;
}

/// Lemmas 3 and 5, which define the allocation: no link is overfull, and a flow that gets less than
/// it offers crosses a full link on which its class has the largest surplus and it the largest
/// rate.
void expect_maximal(const Scenario& scenario, const WindowResults& window) {
  constexpr double kSlack = 1000;
  const std::vector<double>& rates = window.allocation;
  std::vector<bool> limited(rates.size());
  for (std::size_t link = 0; link < scenario.links.size(); ++link) {
    const sched::EgressSpec& egress = scenario.links[link].egress.spec;
    std::array<double, 3> surplus{};
    std::array<double, 3> fastest{};
    std::vector<std::size_t> crossing;
    double spare = static_cast<double>(egress.rate.bits_per_second);
    for (std::size_t leaf = 0; leaf < surplus.size(); ++leaf) {
      surplus[leaf] = -static_cast<double>(egress.classes[leaf].rate.bits_per_second);
    }
    for (std::size_t flow = 0; flow < rates.size(); ++flow) {
      const std::vector<Hop>& hops = scenario.flows[flow].path;
      if (hops.front().link <= link && link <= hops.back().link) {
        crossing.push_back(flow);
        spare -= rates[flow];
        surplus[hops[0].leaf] += rates[flow];
        fastest[hops[0].leaf] = std::max(fastest[hops[0].leaf], rates[flow]);
      }
    }
    EXPECT_GT(spare, -kSlack);
    for (const std::size_t flow : crossing) {
      const ClassId leaf = scenario.flows[flow].path[0].leaf;
      limited[flow] =
          limited[flow] || (spare < kSlack && surplus[leaf] > std::ranges::max(surplus) - kSlack &&
                            rates[flow] > fastest[leaf] - kSlack);
    }
  }
  for (std::size_t flow = 0; flow < rates.size(); ++flow) {
    const bool satisfied = scenario.flows[flow].source != SourceKind::greedy &&
                           rates[flow] > window.flows[flow].offered_bps() - kSlack;
    EXPECT_TRUE(limited[flow] || satisfied) << "seed " << scenario.seed << ", flow " << flow;
  }
}

void expect_settled(const Simulation& run, double tolerance) {
  expect_maximal(run.scenario, run.results.windows.at(1));
  for (const WindowResults& window : std::span(run.results.windows).subspan(1)) {
    for (std::size_t flow = 0; flow < window.flows.size(); ++flow) {
      ASSERT_NEAR(window.flows[flow].rate_bps() / window.allocation.at(flow), 1, tolerance)
          << "seed " << run.scenario.seed << ", " << window.window.name << ", flow " << flow
          << " of " << window.allocation[flow];
    }
  }
}

TEST(RegulationProperty, SettlesAtTheorem6Within20IntervalsAndStays) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    expect_settled(Simulation(regulated_chain(seed, 0)), 0.05);
  }
}

TEST(RegulationProperty, SettlesWhenATenthOfTheControlFramesAreLost) {
  for (std::uint64_t seed = 0; seed < (seeds() + 1) / 2; ++seed) {
    expect_settled(Simulation(regulated_chain(seed, 10)), 0.1);
  }
}

}  // namespace
}  // namespace fairway::sim::testing
