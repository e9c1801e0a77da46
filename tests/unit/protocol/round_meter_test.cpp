#include "protocol/round_meter.hpp"

#include <gtest/gtest.h>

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

TEST_F(Rounds, FlowsThatAreNotPacedLeaveThePacedAQuarterOfAFairShare) {
  for (int interval = 0; interval < 100; ++interval) {
    pass(interval % 4 == 3 ? 0.99 * kLink : kLink, 5);  // stops make it uneven
    ASSERT_GE(meter_.share(), 0.99 * kLink / 5 / 4);
  }
}

}  // namespace
}  // namespace fairway::protocol
