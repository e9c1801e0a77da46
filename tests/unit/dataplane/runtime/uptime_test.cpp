#include <gtest/gtest.h>

#include "ages.hpp"
#include "core/rate_limiter.hpp"
#include "dataplane/runtime/backoff.hpp"
#include "dataplane/runtime/clock.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

TEST(Uptime, TheClockKeepsTimeAcrossTheWrapOfTheCycleCounter) {
  for (const std::uint64_t megahertz : {25, 1000, 2899}) {
    for (const std::uint64_t origin : {0UL, (1UL << 63) - 5, UINT64_MAX - 5}) {
      Clock clock(origin, (Int128{1000} << Clock::kShift) / megahertz);
      for (const Time age : kAges) {
        const std::uint64_t counter = origin + age / 1us * megahertz;
        const Time time = clock.advance(counter);
        // The cycle's length is rounded, by under 3 parts in 10^12.
        EXPECT_LE(abs(time - age), 1us + age / 300'000'000'000) << age.count();
        EXPECT_LE(abs(clock.advance(counter + megahertz) - time - 1us), 1ns) << age.count();
      }
    }
  }
}

TEST(Uptime, TheClockWaitsForACpuWhoseCounterIsBehind) {
  Clock clock(1000, 1LL << Clock::kShift);
  EXPECT_EQ(clock.advance(990), 0ns);
  EXPECT_EQ(clock.advance(1500), 500ns);
  EXPECT_EQ(clock.advance(1400), 500ns);
  EXPECT_EQ(clock.advance(1600), 600ns);
}

TEST(Uptime, ARateLimiterGivesOneBurstAndItsRateAtAnyAge) {
  RateLimiter limiter(1000, 10);
  for (const Time age : kAges) {
    int allowed = 0;
    for (Time now = age - 50ms; now <= age + 50ms; now += 10us) {
      allowed += limiter.allow(now) ? 1 : 0;
    }
    EXPECT_EQ(allowed, 10 + 100) << age.count();
  }
}

TEST(Uptime, AnIdleWorkerSleepsNoLongerAfterAYear) {
  EXPECT_EQ(sleep_time(kYear, kNever), sleep_time(1h, kNever));
}

}  // namespace
}  // namespace fairway::dataplane
