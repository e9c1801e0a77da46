#include <gtest/gtest.h>

#include <thread>

#include "dataplane/runtime/backoff.hpp"
#include "dataplane/runtime/carrier_relay.hpp"
#include "dataplane/runtime/clock.hpp"
#include "dataplane/runtime/doorbell.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

Time kernel_time() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC_RAW, &time);
  return std::chrono::seconds(time.tv_sec) + Time(time.tv_nsec);
}

TEST(Clock, KeepsTheKernelsTimeWithinTwoPartsInTenThousand) {
  Clock clock = Clock::calibrate();
  const Time earliest_start = kernel_time();
  const Time start = clock.tick();
  const Time latest_start = kernel_time();
  std::this_thread::sleep_for(200ms);
  const Time earliest_end = kernel_time();
  const Time span = clock.tick() - start;
  const Time latest_end = kernel_time();
  EXPECT_GE(span, earliest_end - latest_start - span / 5000);
  EXPECT_LE(span, latest_end - earliest_start + span / 5000);
}

TEST(Backoff, SleepsOnlyWhenIdleAndNeverPastTheSchedulersTime) {
  EXPECT_EQ(sleep_time(0s, kNever), 0s);
  EXPECT_EQ(sleep_time(1h, -1ms), 0s);
  EXPECT_EQ(sleep_time(1h, 30us), 30us);
  EXPECT_GT(sleep_time(1ms, kNever), 0s);
  EXPECT_LT(sleep_time(1ms, kNever), sleep_time(1h, kNever));
  EXPECT_LT(sleep_time(1h, kNever), 1ms);
}

TEST(RestMeter, OnlyAThreadThatSleepsAFifthOfTheTimeIsModest) {
  RestMeter meter;
  meter.rested(20ms);
  EXPECT_TRUE(meter.modest(100ms));
  meter.rested(19ms);
  EXPECT_TRUE(meter.modest(199ms));
  EXPECT_FALSE(meter.modest(200ms));
  meter.rested(1s);
  EXPECT_TRUE(meter.modest(1200ms));
}

TEST(Doorbell, LosesNoRing) {
  constexpr int kRounds = 2000;
  std::array<Doorbell, 2> bells;
  std::atomic<int> turn = 0;
  const Time deadline = kernel_time() + 60s;
  const auto play = [&](int side) {
    for (int mine = side; mine < kRounds; mine += 2) {
      while (turn.load(std::memory_order_relaxed) < mine && kernel_time() < deadline) {
        bells[side].wait(60s);
      }
      turn.store(mine + 1, std::memory_order_relaxed);
      bells[1 - side].ring();
    }
  };
  const std::jthread other(play, 1);
  play(0);
  EXPECT_LT(kernel_time(), deadline);
}

TEST(CarrierRelay, PassesOnALossButNotTheTimeThatALinkTakesToNegotiate) {
  using std::chrono::seconds;
  CarrierRelay relay;
  EXPECT_FALSE(relay.has_lost(false, seconds(0)));
  EXPECT_FALSE(relay.has_lost(true, seconds(3)));
  EXPECT_TRUE(relay.has_lost(false, seconds(4)));
  relay.held_down = true;
  EXPECT_FALSE(relay.has_lost(false, seconds(100)));
  relay.held_down = false;
  EXPECT_FALSE(relay.has_lost(false, seconds(109)));
  EXPECT_TRUE(relay.has_lost(false, seconds(110)));
}

}  // namespace
}  // namespace fairway::dataplane
