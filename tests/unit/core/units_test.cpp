#include "core/units.hpp"

#include <gtest/gtest.h>

#include "core/counter.hpp"
#include "core/drop_reason.hpp"

namespace fairway {
namespace {

using namespace std::chrono_literals;

TEST(Units, TimeToSendRoundsUp) {
  EXPECT_EQ(time_to_send(Bytes{1500}, Rate{1'000'000}), 12ms);
  EXPECT_EQ(time_to_send(Bytes{84}, Rate{10'000'000'000}), 68ns);  // 67.2
  EXPECT_EQ(time_to_send(Bytes{1}, kMaxRate), 1ns);
  EXPECT_EQ(time_to_send(Bytes{}, kMinRate), 0ns);
}

TEST(Units, BytesSentRoundsDown) {
  EXPECT_EQ(bytes_sent_in(12ms, Rate{1'000'000}), Bytes{1500});
  EXPECT_EQ(bytes_sent_in(12ms - 1ns, Rate{1'000'000}), Bytes{1499});
}

TEST(Units, AYearAtTheHighestRateFits) {
  const Bytes year{100'000'000'000 * 31'536'000};
  EXPECT_EQ(bytes_sent_in(365 * 24h, kMaxRate), year);
  EXPECT_EQ(time_to_send(year, kMaxRate), 365 * 24h);
  EXPECT_EQ(time_to_send(year, kMinRate), kNever);
}

TEST(Counter, WrapsLikeAnUnsignedInteger) {
  Counter counter;
  counter.set(UINT64_MAX);
  counter.add(3);
  EXPECT_EQ(counter.get(), 2);
  counter.subtract();
  EXPECT_EQ(counter.get(), 1);
}

TEST(DropCounters, KeepsEachReasonApart) {
  DropCounters drops;
  drops.add(DropReason::queue_full, 5);
  drops.add(DropReason::route_none);
  EXPECT_EQ(drops.get(DropReason::queue_full), 5);
  EXPECT_EQ(drops.get(DropReason::route_none), 1);
  EXPECT_EQ(drops.get(DropReason::queue_red), 0);
  EXPECT_EQ(name_of(DropReason::queue_full), "queue_full");
}

}  // namespace
}  // namespace fairway
