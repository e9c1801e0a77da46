#include "dataplane/capture/capture.hpp"

#include <gmock/gmock.h>
#include <rte_mbuf.h>

#include <thread>

#include "dataplane/configs.hpp"
#include "dataplane/schedule/class_meter.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

/// An mbuf outside any pool, whose bytes count up from its length.
struct Frame {
  explicit Frame(std::uint16_t length) : bytes(length) {
    std::iota(bytes.begin(), bytes.end(), length);
    mbuf.buf_addr = bytes.data();
    mbuf.pkt_len = mbuf.data_len = length;
  }

  std::vector<std::uint8_t> bytes;
  rte_mbuf mbuf{};
};

class Capturing : public testing::Test {
 protected:
  std::unique_ptr<Capture> listen(const CaptureFilter& filter = {}) {
    auto capture = std::make_unique<Capture>(filter, [this] { return now_; });
    capture->listen(tap_, Direction::out);
    return capture;
  }
  void pass(Frame& frame, Time when) { tap_.copy(std::array{&frame.mbuf}, when); }
  static std::vector<int> lengths(Capture& capture) {
    std::vector<int> all;
    while (const auto frame = capture.next()) {
      all.push_back(frame->length);
    }
    return all;
  }

  Tap tap_;
  Time now_ = 1h;
  Frame a_{60};
  Frame b_{61};
  Frame full_{1514};
};

TEST_F(Capturing, ATapIsOnOnlyWhileACaptureListens) {
  EXPECT_FALSE(tap_.on());
  std::vector<std::unique_ptr<Capture>> captures;
  while (captures.size() < Tap::kMaxFeeds) {
    captures.push_back(listen());
  }
  EXPECT_THROW(listen(), std::runtime_error);
  captures.resize(1);
  EXPECT_TRUE(tap_.on());
  captures.clear();
  EXPECT_FALSE(tap_.on());
}

TEST_F(Capturing, FramesThatTheDeviceRefusedAreCopiedOnceWhenItTakesThem) {
  const auto capture = listen();
  tap_.stage(std::array{&a_.mbuf, &b_.mbuf}, 1ms);
  tap_.commit(1);
  tap_.stage(std::array{&b_.mbuf}, 2ms);
  tap_.commit(0);
  pass(b_, 3ms);
  EXPECT_THAT(lengths(*capture), ElementsAre(60, 61));
  EXPECT_EQ(capture->missed(), 0);
}

TEST_F(Capturing, TapsAreMergedByTimeAndTheNewestFramesWaitForStragglers) {
  Tap other;
  const auto capture = listen({.snap_length = 20});
  capture->listen(other, Direction::in);
  pass(a_, 2ms);
  pass(full_, now_);
  other.copy(std::array{&b_.mbuf}, 1ms);
  const Capture::Frame first = capture->next().value();
  EXPECT_EQ(first.direction, Direction::in);
  EXPECT_EQ(first.length, 61);
  EXPECT_THAT(first.bytes, testing::ElementsAreArray(b_.bytes.data(), 20));
  EXPECT_THAT(lengths(*capture), ElementsAre(60));
  capture->stop();
  EXPECT_THAT(lengths(*capture), ElementsAre(1514));
}

TEST_F(Capturing, AReaderThatStallsMissesFramesAndThenGetsWholeOnesAroundTheRingsEnd) {
  const auto capture = listen();
  constexpr std::uint64_t kRoom = CaptureRing::kSize / (sizeof(CaptureRing::Record) + 1514);
  for (std::uint64_t frame = 0; frame < kRoom + 5; ++frame) {
    pass(full_, 1ms * frame);
  }
  EXPECT_EQ(lengths(*capture).size(), kRoom);
  EXPECT_EQ(capture->missed(), 5);
  for (const std::uint64_t gap : {5, 0}) {
    pass(full_, 1min);
    const Capture::Frame frame = capture->next().value();
    EXPECT_THAT(frame.bytes, testing::ElementsAreArray(full_.bytes));
    EXPECT_EQ(frame.missed_before, gap);
  }
}

TEST_F(Capturing, AFloodIsCopiedOnlyAsFastAsTheChargesAllow) {
  const auto capture = listen();
  std::array<rte_mbuf*, kBurst> burst{};
  burst.fill(&a_.mbuf);
  // 3.2 million frames a second, for 100 ms.
  for (int round = 0; round < 10'000; ++round) {
    tap_.copy(burst, 10us * round);
  }
  const std::size_t copied = lengths(*capture).size();
  EXPECT_NEAR(
      copied,
      (100ms + CaptureRing::kCredit) / (CaptureRing::kFrameCharge + 60 * CaptureRing::kByteCharge),
      kBurst);
  EXPECT_EQ(copied + capture->missed(), 10'000 * kBurst);
}

TEST_F(Capturing, AClassIsFollowedByNameWithAllBelowIt) {
  const auto meter = [](const std::string& classes) {
    return ClassMeter(egress_of("rate: 1gbit, default: x, classes: [" + classes + "]"));
  };
  const std::string x = "{name: x, rate: 1mbit}";
  const std::string site =
      "{name: site, rate: 9mbit, classes: [{name: a, rate: 1mbit}, "
      "{name: floor, rate: 1mbit, classes: [{name: b, rate: 1mbit}]}]}";
  const auto packets = [this](ClassId of_a, ClassId of_b, ClassId of_x) {
    return std::array{Packet{.handle = &a_.mbuf, .leaf = of_a},
                      Packet{.handle = &full_.mbuf, .leaf = of_x},
                      Packet{.handle = &b_.mbuf, .leaf = of_b}};
  };
  const auto of_site = listen({.class_name = "site"});
  const auto of_x = listen({.class_name = "x"});
  tap_.copy_by_class(packets(1, 3, 4), meter(site + ", " + x), 1ms);
  tap_.copy_by_class(packets(2, 4, 0), meter(x + ", " + site), 2ms);
  tap_.copy_by_class(packets(0, 0, 0), meter(x), 3ms);
  EXPECT_THAT(lengths(*of_site), ElementsAre(60, 61, 60, 61));
  EXPECT_THAT(lengths(*of_x), ElementsAre(1514, 1514, 60, 1514, 61));
}

TEST_F(Capturing, ACaptureWaitsForTheCoreToLetGo) {
  auto capture = listen();
  tap_.stage(std::array{&a_.mbuf}, 1ms);
  std::atomic<bool> gone = false;
  std::jthread closer([&] {
    capture.reset();
    gone = true;
  });
  while (tap_.on()) {
    std::this_thread::yield();
  }
  std::this_thread::sleep_for(20ms);
  EXPECT_FALSE(gone);
  tap_.commit(1);
  closer.join();
  EXPECT_TRUE(gone);
}

}  // namespace
}  // namespace fairway::dataplane
