#include "protocol/round_meter.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace fairway::protocol {
namespace {

/// A link of 100 Mbit/s as a fluid, with an interval of 50 ms.
class Rounds : public testing::Test {
 protected:
  static constexpr double kLink = 100e6;
  static constexpr double kSeconds = 0.05;

  /// `weight` is what the rounds show.
  void pass(double load, double weight) {
    const auto bytes = [](double rate) { return static_cast<std::uint64_t>(rate * kSeconds / 8); };
    counters_.arrived_bytes.add(bytes(load));
    counters_.sent_bytes.add(bytes(std::min(load, kLink)));
    counters_.service.add(bytes(std::min(load, kLink) / weight) * PeeringState::kServiceUnits);
    meter_.note_probe();
    meter_.update(counters_, kSeconds);
  }

  /// The link stops its neighbour at 80 kB.
  void queue(double bytes) {
    counters_.backlog_bytes.subtract(counters_.backlog_bytes.get());
    counters_.backlog_bytes.add(static_cast<std::uint64_t>(bytes));
    counters_.congested = bytes < 8e4 ? 0 : 1;
    meter_.watch(counters_);
  }

  /// 50 paced flows, on a link that sends only `usable`.
  void pass_with_stops(double usable) {
    const auto queued = static_cast<double>(counters_.backlog_bytes.get());
    const double next = std::clamp(queued + (50 * meter_.share() - usable) * kSeconds / 8, 0., 8e4);
    queue(next);
    pass(std::min(50 * meter_.share(), usable + (next - queued) * 8 / kSeconds), 20);
  }

  PeeringState counters_{1, 1};
  RoundMeter meter_{kLink};
};

TEST_F(Rounds, PacedFlowsThatOverloadALinkAreCutThoughTheirRoundsAreShort) {
  for (int interval = 0; interval < 400; ++interval) {
    pass(std::min(46 * meter_.share(), kLink), interval < 20 ? 46 : 2);
  }
  ASSERT_NEAR(46 * meter_.share(), kLink, 0.02 * kLink);
  for (int interval = 0; interval < 100; ++interval) {
    pass(50 * meter_.share(), 2);
    ASSERT_TRUE(interval < 4 || 50 * meter_.share() <= kLink) << interval;
  }
}

TEST_F(Rounds, ALinkThatLosesTimeHoldsFlowsToWhatItSends) {
  for (const double usable : {0.97 * kLink, 0.95 * kLink, 0.9 * kLink}) {
    meter_ = RoundMeter(kLink);
    for (int interval = -60; interval < 100; ++interval) {
      pass_with_stops(usable);
      ASSERT_TRUE(interval < 0 || std::abs(50 * meter_.share() / usable - 1) < 0.1)
          << usable << ", " << interval << ": " << meter_.share();
    }
  }
}

TEST_F(Rounds, StopsForBurstsLeaveALinkWellUsed) {
  for (int interval = 0; interval < 200; ++interval) {
    queue(0);
    queue(8e4);
    pass(std::min(50 * meter_.share(), kLink), 20);
    ASSERT_TRUE(interval < 60 || 50 * meter_.share() > 0.95 * kLink) << interval;
  }
}

TEST_F(Rounds, StopsThatALinkOnlyPassesOnDoNotCutItsShare) {
  for (int interval = 0; interval < 100; ++interval) {
    counters_.stopped_until.set(std::chrono::seconds(interval + 1));
    pass_with_stops(0.5 * kLink);
  }
  EXPECT_GT(meter_.share(), kLink / 50);
}

TEST_F(Rounds, FlowsThatAreNotPacedLeaveThePacedAQuarterOfAFairShare) {
  for (int interval = 0; interval < 100; ++interval) {
    pass(interval % 4 == 3 ? 0.99 * kLink : kLink, 5);  // stops make it uneven
    ASSERT_GE(meter_.share(), 0.99 * kLink / 5 / 4);
  }
}

}  // namespace
}  // namespace fairway::protocol
