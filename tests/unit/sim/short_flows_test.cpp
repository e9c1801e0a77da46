// Regulation under short flows, and the source that makes them.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

using namespace std::chrono_literals;

Simulation simulate_text(const std::string& text) {
  return Simulation(load_study_text("version: 1\n" + text, "short.yaml").cases.at(0).scenario);
}

/// Three links of 100 Mbit/s and 1 ms, on which the class `kept` has half.
std::string three_links(const std::string& discipline) {
  std::string text = "links:\n";
  for (int link = 0; link < 3; ++link) {
    text += fmt::format(
        "- {{name: L{0}, from: r{0}, to: r{1}, latency: 1ms, egress: {{rate: 100mbit, discipline: "
        "{2}, default: rest, classes: [{{name: kept, rate: 50%}}, {{name: rest}}]}}}}\n",
        link, link + 1, discipline);
  }
  return text;
}

TEST(Transfers, ComeAsOftenAndAsLargeAsAsked) {
  for (const std::string sizes : {"fixed", "exponential", "pareto"}) {
    const Simulation run(Folder().scenario(
        on_one_link("{name: s, source: transfers, every: 1ms, bytes: 10kB, sizes: " + sizes +
                        ", rate: 100mbit, size: 500B}",
                    "rate: 100gbit", "5s")));
    const Measure& measure = run.of_flow("s");
    EXPECT_NEAR(measure.transfers, 5000, 250);
    // A sample of a heavy tail falls short of its mean.
    EXPECT_NEAR(static_cast<double>(measure.offered_bytes) / measure.transfers, 10'000,
                sizes == "pareto" ? 2500 : 700);
    // The median's frames, less the first, at 40 us each: 10,000 times 1, ln 2 and 2^(3/4) / 4 B.
    const int gaps = sizes == "fixed" ? 19 : sizes == "exponential" ? 13 : 8;
    EXPECT_NEAR(measure.completion.quantile(0.5) / 40.0us, gaps, sizes == "fixed" ? 0.1 : 1.1);
  }
}

TEST(Transfers, OneThatLosesAFrameIsCompletedOnlyIfItResends) {
  const auto run = [](const std::string& resend) {
    return Simulation(Folder().scenario(
        on_one_link("{name: s, source: transfers, every: 1s, bytes: 50kB, rate: 100mbit, size: "
                    "1000B, resend: " +
                        resend + "}",
                    "rate: 50mbit, discipline: fifo, buffer: {size: 5kB}", "20s")));
  };
  EXPECT_EQ(run("false").of_flow("s").completion.count(), 0);
  const Simulation resent = run("true");
  EXPECT_EQ(resent.of_flow("s").completion.count(), resent.of_flow("s").transfers);
  // Its bits take 8 ms. Each pause of 1 ms outlasts the buffer's 0.8 ms.
  EXPECT_GT(resent.of_flow("s").completion.min(), 8ms);
  EXPECT_LT(resent.of_flow("s").completion.min(), 10ms);
}

TEST(ShortFlows, CrossAnIdleRegulatedPathAsFastAsUnderFifo) {
  const auto slowest = [](const std::string& discipline) {
    return simulate_text("duration: 20s\n" + three_links(discipline) +
                         "flows: [{name: s, source: transfers, every: 1s, bytes: 100kB, rate: "
                         "1gbit, size: 1500B, resend: true, path: [L0, L1, L2]}]")
        .of_flow("s")
        .completion.quantile(0.9);
  };
  EXPECT_LT(slowest("regulated"), slowest("fifo") * 11 / 10);
}

TEST(SlowFlows, ThatSendLessThanAFrameAnIntervalFillTheirClassesGuarantee) {
  for (const auto& [count, mbit] : {std::pair(50, 10), {20, 2}, {5, 2}}) {
    std::string flows;
    for (int flow = 0; flow < count + 3; ++flow) {
      flows += fmt::format(
          "- {{name: f{}, class: {}, source: greedy, size: 1500B, path: [A, B], start: {}ms}}\n",
          flow, flow < count ? "slow" : "rest", flow * 37 % 500);
    }
    const Simulation run = simulate_text(fmt::format(R"(duration: {}s
windows: [{{name: late, from: 3s}}]
x-egress: &egress {{rate: 100mbit, discipline: regulated, default: rest,
                   classes: [{{name: slow, rate: {}mbit}}, {{name: rest}}]}}
links: [{{name: A, from: a, to: b, latency: 1ms, egress: *egress}},
        {{name: B, from: b, to: c, latency: 1ms, egress: *egress}}]
flows:
{})",
                                                     kSanitized ? 6 : 15, mbit, flows));
    EXPECT_GT(run.of_class("slow", "late").rate_bps(), 0.95e6 * mbit) << count;
    EXPECT_GT(run.of_class("rest", "late").rate_bps(), 0.98e6 * (100 - mbit)) << count;
  }
}

TEST(ShortFlows, TwoHundredASecondCostAnotherClassNoPacketAndLittleDelay) {
  const Simulation run = simulate_text(
      "duration: 10s\n" + three_links("regulated") +
      "flows:\n- {name: kept, class: kept, source: cbr, rate: 20mbit, size: 1000B, path: [L0, L1, "
      "L2]}\n- {name: churn, source: transfers, every: 5ms, bytes: 125kB, rate: 5mbit, size: "
      "1000B, path: [L0, L1, L2]}");
  EXPECT_EQ(run.of_flow("kept").dropped_packets(), 0);
  EXPECT_LT(run.of_flow("kept").delay.quantile(0.5), 10ms);
  EXPECT_GT(run.utilisation(), 90);
}

TEST(ShortFlows, TheQueueThatTheyBuildIsNotDrainedAtTheCostOfASmallGuarantee) {
  for (const std::string source : {"poisson, rate: 1mbit", "cbr, rate: 1850kbit"}) {
    const Simulation run = simulate_text(
        "duration: 5s\nlinks: [{name: L, egress: {rate: 100mbit, discipline: regulated, default: "
        "rest, classes: [{name: kept, rate: 2mbit}, {name: rest}]}}]\nflows:\n- {name: churn, "
        "source: transfers, every: 5ms, bytes: 125kB, rate: 5mbit, size: 1000B}\n- {name: kept, "
        "class: kept, size: 1400B, source: " +
        source + "}");
    EXPECT_EQ(run.of_flow("kept").dropped_packets(), 0) << source;
    EXPECT_GT(run.of_flow("churn").loss(), 0.1) << source;
  }
}

TEST(ShortFlows, AClassOfAFewFramesASecondWaitsOnlyForTheLinksQueue) {
  std::string text =
      "duration: 5s\nlinks: [{name: L, egress: {rate: 50mbit, discipline: regulated, default: "
      "rest, classes: [{name: kept, rate: 190kbit}, {name: rest}]}}]\nflows:\n- {name: churn, "
      "source: transfers, every: 1ms, bytes: 20kB, rate: 2mbit, size: 500B}\n";
  for (const int size : {970, 1007}) {
    text += fmt::format(
        "- {{name: k{0}, group: kept, class: kept, source: cbr, rate: 51kbit, size: {0}B}}\n",
        size);
  }
  // The FIFO holds 50 ms, and a frame takes 43 ms at the guarantee.
  EXPECT_LT(simulate_text(text).of_group("kept").delay.max(), 93ms);
}

/// One class keeps within its guarantee on every link. In the others, flows of any speed come and
/// go, up to many times what a link can carry.
std::string churning_chain(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto between = [&](int low, int high) {
    return low + static_cast<int>(random() % (high - low + 1));
  };
  const int links = between(1, 4);
  const auto path = [&] {
    const int first = between(0, links - 1);
    std::string names = fmt::format("L{}", first);
    for (int link = first + 1, last = between(first, links - 1); link <= last; ++link) {
      names += fmt::format(", L{}", link);
    }
    return "[" + names + "]";
  };
  const int guarantee = between(4500, 9000) >> between(0, 5);
  std::string text = fmt::format("duration: 3s\nseed: {}\ncontrol_loss: {}%\nlinks:\n", seed,
                                 seed % 3 == 0 ? 10 : 0);
  for (int link = 0; link < links; ++link) {
    text += fmt::format(
        "- {{name: L{0}, from: r{0}, to: r{1}, latency: {2}us, egress: {{rate: {3}mbit, overhead: "
        "0, discipline: regulated, default: c0, classes: [{{name: c0}}, {{name: c1, rate: {4}%}}, "
        "{{name: kept, rate: {5}kbit}}]}}}}\n",
        link, link + 1, between(10, 20'000), between(20, 50), between(1, 50), guarantee);
  }
  text += "flows:\n";
  for (int flow = between(1, 5), rate = guarantee * between(20, 98) / 100 / flow; flow > 0;
       --flow) {
    text += fmt::format(
        "- {{name: k{}, group: kept, class: kept, source: cbr, rate: {}kbit, size: {}B, start: "
        "{}ms, path: {}}}\n",
        flow, rate, between(200, 1500), between(0, 1000), path());
  }
  for (int flow = between(1, 3); flow > 0; --flow) {
    const int every = 1 << between(8, 17);
    text += fmt::format(
        "- {{name: t{}, class: c{}, source: transfers, every: {}us, bytes: {}B, sizes: {}, rate: "
        "{}mbit, size: {}B, start: {}ms, path: {}}}\n",
        flow, between(0, 1), every, every * between(1, 20), flow == 1 ? "pareto" : "exponential",
        1 << between(0, 8), between(200, 1500), between(0, 2000), path());
  }
  return text;
}

TEST(ShortFlows, NoChurnTakesFromAClassWithinItsGuarantee) {
  for (std::uint64_t seed = 0; seed < effort::seeds(16, 1); ++seed) {
    const Simulation run = simulate_text(churning_chain(seed));
    EXPECT_LT(run.of_group("kept").loss(), 0.001) << churning_chain(seed);
  }
}

}  // namespace
}  // namespace fairway::sim::testing
