#include <gtest/gtest.h>

#include "core/rate_clock.hpp"
#include "core/rate_limiter.hpp"

namespace fairway {
namespace {

using namespace std::chrono_literals;

TEST(RateClock, CarriesRemaindersAtEveryRate) {
  constexpr std::uint64_t kFrames = 1'000'000;
  for (const Rate rate : {kMinRate, Rate{1'001}, Rate{64'000}, Rate{2'200'000'001},
                          Rate{34'359'738'369}, Rate{68'719'476'737}, kMaxRate}) {
    RateClock clock(rate);
    for (std::uint64_t frame = 0; frame < kFrames; ++frame) {
      clock.charge(85);
    }
    const auto exact =
        static_cast<std::int64_t>(Uint128{kFrames} * 85 * 8 * 1'000'000'000 / rate.bits_per_second);
    EXPECT_GE(clock.time().count(), exact) << rate.bits_per_second;
    EXPECT_LE(clock.time().count(), exact + 1) << rate.bits_per_second;
  }
}

TEST(RateClock, LookingAheadChangesNothing) {
  RateClock clock(Rate{8'000'000});
  EXPECT_EQ(clock.time_after(1000), 1ms);
  EXPECT_EQ(clock.time(), 0ns);
}

TEST(RateClock, IdlingForfeitsButNeverForgives) {
  constexpr Time kCentury = 100 * 365 * 24h;
  RateClock clock(Rate{8'000'000});
  clock.idle_until(kCentury);
  clock.charge(1000);
  EXPECT_EQ(clock.time(), kCentury + 1ms);
  clock.idle_until(kCentury + 500us);
  EXPECT_EQ(clock.time(), kCentury + 1ms);
}

int allowed(RateLimiter& limiter, Time start, Time step, int attempts) {
  int count = 0;
  for (int attempt = 0; attempt < attempts; ++attempt) {
    count += limiter.allow(start + attempt * step) ? 1 : 0;
  }
  return count;
}

TEST(RateLimiter, AllowsItsBurstAndThenItsRate) {
  RateLimiter limiter(100, 10);
  EXPECT_EQ(allowed(limiter, 1s, 0ns, 50), 10);
  EXPECT_EQ(allowed(limiter, 1s + 1ms, 1ms, 1000), 100);
}

TEST(RateLimiter, ALongPauseEarnsOneBurstOnly) {
  RateLimiter limiter(100, 10);
  EXPECT_EQ(allowed(limiter, 0s, 0ns, 50), 10);
  EXPECT_EQ(allowed(limiter, 1h, 0ns, 50), 10);
}

}  // namespace
}  // namespace fairway
