#include <gtest/gtest.h>

#include <algorithm>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

using namespace std::chrono_literals;

TEST(HfscPaper, Fig10AudioAndVideoKeepTheirDelaysAndAreLaterUnderWfq) {
  const Simulation hfsc(paper("hfsc-delay", "H-FSC"));
  const Simulation wfq(paper("hfsc-delay", "H-WF²Q+"));
  EXPECT_GT(hfsc.utilisation(), 99.9);
  // The allowed slip, two frames of 8 kB or 2.8 ms, is not needed here.
  for (const auto& [flow, promise] : {std::pair("audio", 5ms), {"video", 10ms}}) {
    const Measure& ours = hfsc.of_flow(flow);
    EXPECT_EQ(ours.dropped_packets(), 0) << flow;
    EXPECT_LE(ours.delay.max(), promise) << flow;
    EXPECT_GT(wfq.of_flow(flow).delay.max(), promise) << flow;
    EXPECT_GT(wfq.of_flow(flow).delay.mean(), ours.delay.mean()) << flow;
  }
  EXPECT_EQ(hfsc.of_flow("audio").sent_packets(), 20s / 20ms);
}

TEST(HfscPaper, Fig11SiblingsDoubleAndTheOthersStay) {
  const Simulation run(paper("hfsc-sharing"));
  const auto expect_rate = [&](const char* name, const char* window, double rate) {
    constexpr double kTwoFramesInAWindow = 2 * 512 * 8 / 2.0;
    EXPECT_NEAR(run.of_class(name, window).rate_bps(), rate, kTwoFramesInAWindow + rate / 400)
        << name << " " << window;
  };
  for (const auto& [name, rate] : {std::pair("80k", 80e3), {"480k", 480e3}, {"1440k", 1440e3}}) {
    expect_rate(name, "on", rate);
    expect_rate(name, "off", 2 * rate);
  }
  expect_rate("on-off", "on", 2e6);
  for (const char* name : {"B", "C", "D", "E"}) {
    expect_rate(name, "on", 1.5e6);
    expect_rate(name, "off", 1.5e6);
  }
}

TEST(HfscPaper, Fig2TheFirstClassIsNotPunishedForItsExcess) {
  const Simulation run(paper("hfsc-punishment"));
  EXPECT_NEAR(run.of_class("first", "alone").rate_bps(), 10e6, 1e4);
  EXPECT_NEAR(run.of_class("second", "waking").rate_bps(), 7.5e6, 5e4);
  EXPECT_NEAR(run.of_class("first", "waking").rate_bps(), 2.5e6, 5e4);
  EXPECT_NEAR(run.of_class("first", "settled").rate_bps(), 7.5e6, 5e4);
  // SCED would not serve it at all for most of a second.
  EXPECT_LT(run.of_class("first").delay.max(), 5ms);
}

TEST(HfscPaper, Theorem2LatenessDoesNotDependOnDepth) {
  const Simulation hfsc(paper("hfsc-depth", "H-FSC"));
  const Time frame = time_to_send(Bytes{1514}, Rate{10'000'000});
  EXPECT_LE(hfsc.of_flow("shallow").delay.max(), 5ms + frame);
  EXPECT_LE(hfsc.of_flow("deep").delay.max(), 5ms + frame);
  const Simulation wfq(paper("hfsc-depth", "H-WF²Q+"));
  EXPECT_GT(wfq.of_flow("deep").delay.max(), 2 * wfq.of_flow("shallow").delay.max());
}

// With equal linear curves, the gap between virtual times is the gap between the bytes sent.
TEST(HfscPaper, Theorem3TheGapBetweenSiblingsStaysWithinAFewFrames) {
  Rows rows = trace_of(paper("hfsc-depth", "H-FSC"));
  std::ranges::sort(rows, {}, &Row::departure);
  for (int level = 1; level <= 4; ++level) {
    std::int64_t gap = 0;
    std::int64_t widest = 0;
    for (const Row& row : rows) {
      const int depth = row.leaf == "shallow" ? 0 : row.leaf == "deep" ? 5 : row.leaf.back() - '0';
      gap += depth == level ? row.bytes : depth > level ? -row.bytes : 0;
      widest = row.departure < Time(10s).count() ? std::max(widest, std::abs(gap)) : widest;
    }
    RecordProperty("widest" + std::to_string(level), static_cast<int>(widest));
    EXPECT_GT(widest, 0);
    EXPECT_LE(widest, 3 * 1514) << level;
  }
}

}  // namespace
}  // namespace fairway::sim::testing
