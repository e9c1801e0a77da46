#include <gtest/gtest.h>

#include <bit>

#include "protocol/link_meter.hpp"
#include "protocol/session.hpp"

namespace fairway::protocol {
namespace {

using namespace std::chrono_literals;

TEST(Uptime, SequenceNumbersKeepTheirOrderOnTheWirePastEveryPowerOfTwo) {
  Nonce nonces = 10;
  Session session(1, [&nonces] { return ++nonces; });
  const Nonce token = session.hello().offer;
  const auto arrives = [&](std::uint64_t sequence) {
    const auto opened =
        std::get<Opened>(open({}, seal({}, {2, token, sequence}, LinkState{3, sequence, {}})));
    EXPECT_EQ(std::get<LinkState>(opened.message).sequence, sequence);
    return session.accept(opened.stamp);
  };
  for (int bits = 2; bits < 64; ++bits) {
    const std::uint64_t wrap = std::uint64_t{1} << bits;
    EXPECT_TRUE(arrives(wrap - 1) && arrives(wrap)) << bits;
    EXPECT_FALSE(arrives(wrap) || arrives(wrap - 1) || arrives(0)) << bits;
  }
}

// At 800 Gbit/s, `service` wraps within the hour, and the bytes after six years.
TEST(Uptime, AMeterReadsTheSameWhileItsCountersWrap) {
  for (const Regime regime : {Regime::ames, Regime::regulated}) {
    PeeringState peering_state(1, 1);
    LinkMeter meter({regime, kMaxRate, &peering_state, {{0, 0, {}}}});
    PeeringState::ClassLoad& load = peering_state.loads[0];
    for (Counter* counter :
         {&peering_state.arrived_bytes, &peering_state.sent_bytes, &peering_state.service,
          &load.overloaded_bytes, &load.overloaded_nanoseconds}) {
      counter->set(UINT64_MAX - 1000);
    }
    meter.update(24h * 365 * 6);
    // Four flows fill the link for a second.
    constexpr std::uint64_t kBytes = kMaxRate.bits_per_second / 8;
    for (Counter* counter :
         {&peering_state.arrived_bytes, &peering_state.sent_bytes, &load.overloaded_bytes}) {
      counter->add(kBytes);
    }
    peering_state.service.add(kBytes / 4 * PeeringState::kServiceUnits);
    load.overloaded_nanoseconds.add(4'000'000'000);
    meter.update(1s);
    EXPECT_DOUBLE_EQ(regime == Regime::ames ? meter.total_weight() : meter.overloaded_flows(0), 4);
  }
}

TEST(Uptime, RoundsAreToldApartAcrossTheWrapOfTheirNumbers) {
  // The number comes first in the tracker.
  auto tracker = std::bit_cast<RoundTracker>(std::array<std::uint32_t, 1 + kMaxPorts>{~0U - 3});
  ASSERT_EQ(tracker.on_arrival(false), ~0U - 3);
  for (int round = 1; round < 8; ++round) {
    EXPECT_TRUE(tracker.starts_round(tracker.on_arrival(round % 2 == 1), 0)) << round;
    EXPECT_FALSE(tracker.starts_round(tracker.on_arrival(round % 2 == 1), 0)) << round;
  }
}

}  // namespace
}  // namespace fairway::protocol
