#include <gmock/gmock.h>

#include "dataplane/runtime/packet_totals.hpp"
#include "dataplane/runtime/port_monitor.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(PacketTotals, ALostPacketOrMbufIsAFailure) {
  PacketTotals totals{
      .received = 10, .generated = 2, .sent = 7, .consumed = 1, .dropped = 4, .mbufs = 99};
  EXPECT_TRUE(totals.balanced());
  EXPECT_THAT(totals.text(), HasSubstr("the mbuf pool is full"));
  totals.mbufs_out = 9;
  totals.mbufs_lent = 8;
  EXPECT_FALSE(totals.balanced());
  EXPECT_THAT(totals.text(), HasSubstr("1 of 99 mbufs are missing"));
  totals.mbufs_out = 8;
  EXPECT_TRUE(totals.balanced());
  ++totals.received;
  EXPECT_FALSE(totals.balanced());
  EXPECT_THAT(totals.text(), HasSubstr("is not 7 sent"));
}

TEST(PortMonitor, WarnsOnceOfEachRateAboveTheLinksSpeed) {
  constexpr Rate kGigabit{1'000'000'000};
  constexpr Rate kTenGigabit{10'000'000'000};
  PortMonitor monitor({}, 1500);
  EXPECT_EQ(monitor.review_speed(kTenGigabit, kTenGigabit), std::nullopt);
  EXPECT_EQ(monitor.review_speed({}, kGigabit), std::nullopt);
  EXPECT_THAT(
      monitor.review_speed(kTenGigabit, kGigabit),
      testing::Optional(HasSubstr("runs at 1 Gbit/s, below the egress's `rate` of 10 Gbit/s")));
  EXPECT_EQ(monitor.review_speed(kTenGigabit, {}), std::nullopt);
  EXPECT_EQ(monitor.review_speed(kTenGigabit, kGigabit), std::nullopt);
  EXPECT_NE(monitor.review_speed({2'000'000'000}, kGigabit), std::nullopt);
}

TEST(PortMonitor, SpeaksOnceAMinuteWhileASymptomLasts) {
  PortMonitor monitor({config::Device::Kind::af_packet, "eth3", "", ""}, 1500);
  PortStatus status;
  EXPECT_THAT(monitor.review(status, 0s), IsEmpty());
  status.unfinished_checksums = 1;
  EXPECT_THAT(monitor.review(status, 1s), ElementsAre(HasSubstr("tx off tso off gso off")));
  status.unfinished_checksums = 2;
  status.drops[static_cast<std::size_t>(DropReason::rx_oversized)] = 1;
  EXPECT_THAT(monitor.review(status, 60s), ElementsAre(HasSubstr("ethtool -K eth3 gro off")));
  EXPECT_THAT(monitor.review(status, 61s), ElementsAre(HasSubstr("checksums")));
  EXPECT_THAT(monitor.review(status, 1h), IsEmpty());
}

}  // namespace
}  // namespace fairway::dataplane
