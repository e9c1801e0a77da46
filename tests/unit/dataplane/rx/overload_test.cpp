#include <gmock/gmock.h>

#include <deque>

#include "dataplane/configs.hpp"
#include "dataplane/runtime/packet_ring.hpp"
#include "dataplane/rx/shed_control.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

constexpr ClassId kKept = 0;
constexpr ClassId kFlood = 1;

/// A core behind a device's queue, in simulated time. It can send 10 million packets a second, and
/// shedding one takes 40% as long. Every tenth packet is within its guarantee.
class Core {
 public:
  static constexpr std::size_t kDescriptors = 1024;

  explicit Core(bool tells_depth) : tells_depth_(tells_depth) {}

  /// For 20 ms.
  void offer(Time gap) {
    sent = shed = missed = {};
    for (const Time end = now_ + 20ms; now_ < end; poll()) {
      for (; next_arrival_ <= now_; next_arrival_ += gap) {
        const ClassId leaf = ++arrivals_ % 10 == 0 ? kKept : kFlood;
        if (device_.size() < kDescriptors) {
          device_.push_back({.leaf = leaf, .length = 60});
        } else {
          ++missed[leaf];
        }
      }
    }
  }

  void stall(Time span) { now_ += span; }

  /// By `ClassId`.
  std::array<int, 2> sent{};
  std::array<int, 2> shed{};
  std::array<int, 2> missed{};

 private:
  void poll() {
    const auto end = device_.begin() + std::min<std::ptrdiff_t>(std::ssize(device_), kBurst);
    const std::vector<Packet> burst(device_.begin(), end);
    device_.erase(device_.begin(), end);
    if (burst.size() < kBurst) {
      control_.emptied();
    } else if (tells_depth_) {
      control_.filled([this] { return device_.size() > kDescriptors / 2; });
    } else {
      control_.filled();
    }
    std::array<Packet, kBurst> kept{};
    std::array<Packet, kBurst> refused{};
    const std::size_t count =
        shedder_.shed(burst, control_.share(), now_, kept.data(), refused.data());
    for (std::size_t index = 0; index < burst.size(); ++index) {
      ++(index < count ? sent[kept[index].leaf] : shed[refused[index - count].leaf]);
      now_ += index < count ? 100ns : 40ns;
    }
    now_ += burst.empty() ? 20ns : 0ns;
  }

  bool tells_depth_;
  Shedder shedder_{
      egress_of("rate: 40gbit, default: flood, classes: [{name: kept, rate: 3gbit}, "
                "{name: flood, rate: 1mbit}]")};
  ShedControl control_{kDescriptors};
  std::deque<Packet> device_;
  Time now_{};
  Time next_arrival_{};
  int arrivals_ = 0;
};

class AnyDevice : public testing::TestWithParam<bool> {
 protected:
  Core core_{GetParam()};
};
INSTANTIATE_TEST_SUITE_P(Overload, AnyDevice, testing::Bool());

TEST_P(AnyDevice, BelowCapacityNothingIsLostEvenAfterAShortStall) {
  core_.offer(110ns);
  core_.stall(8us);
  core_.offer(110ns);
  EXPECT_THAT(core_.shed, testing::Each(0));
  EXPECT_THAT(core_.missed, testing::Each(0));
}

TEST_P(AnyDevice, FromTheStartOfAnOverloadOnlyTheExcessLoses) {
  core_.offer(75ns);
  EXPECT_THAT(core_.missed, testing::Each(0));
  EXPECT_EQ(core_.shed[kKept], 0);
  // Of 266,667 packets in 20 ms, x are sent, where 100 x + 40 (266,667 - x) = 20,000,000.
  EXPECT_NEAR(core_.sent[kKept] + core_.sent[kFlood], 155'556, 2000);
}

TEST_P(AnyDevice, AtOneAndAHalfTimesItsCapacityOnlyTheExcessLoses) {
  core_.offer(66ns);
  EXPECT_EQ(core_.missed[kKept] + core_.shed[kKept], 0);
}

TEST_P(AnyDevice, NoLoadTakesMoreThanTheTimeToShedThreeInFour) {
  core_.offer(25ns);
  EXPECT_EQ(core_.shed[kKept], 0);
  EXPECT_GE(core_.sent[kKept] + core_.sent[kFlood], 20ms / (100ns + 3 * 40ns));
}

TEST_P(AnyDevice, SheddingEndsWithTheOverload) {
  core_.offer(25ns);
  core_.offer(110ns);
  EXPECT_LT(core_.shed[kFlood], 3 * Core::kDescriptors);
  core_.offer(110ns);
  EXPECT_THAT(core_.shed, testing::Each(0));
}

/// Of 2,000 packets for each of three leaves, two of them below an inner rate.
std::array<int, 4> kept_below_an_inner_rate(std::uint32_t share) {
  Shedder shedder(egress_of(
      "rate: 1gbit, overhead: 0, classes: [{name: p, rate: 8mbit, classes: [{name: a, share: 1mbit}"
      ", {name: b, rate: 2mbit}]}, {name: c, share: 1gbit}]"));
  std::array<int, 4> kept_of{};
  for (Time now{}; now < 1s; now += 500us) {
    const std::array<Packet, 3> burst{
        {{.leaf = 1, .length = 1000}, {.leaf = 2, .length = 1000}, {.leaf = 3, .length = 1000}}};
    std::array<Packet, kBurst> kept{};
    std::array<Packet, kBurst> refused{};
    for (const Packet& packet :
         std::span(kept).first(shedder.shed(burst, share, now, kept.data(), refused.data()))) {
      ++kept_of[packet.leaf];
    }
  }
  return kept_of;
}

TEST(Shedder, AnInnerRateCoversItsLeavesTogether) {
  // All but the 1,000 packets of the inner rate.
  const std::array<int, 4> kept_of = kept_below_an_inner_rate(Shedder::kWhole * 101 / 120);
  EXPECT_NEAR(kept_of[1], 750, 5);
  EXPECT_NEAR(kept_of[2], 250, 5);
  EXPECT_EQ(kept_of[3], 0);
}

TEST(Shedder, AnInnerRateGivesWayToTheLeavesOwnWhereTheExcessIsTooLittle) {
  const std::array<int, 4> kept_of = kept_below_an_inner_rate(Shedder::kWhole);
  // Those that passed before 128 refusals were in arrears.
  EXPECT_LE(kept_of[1], 128);
  EXPECT_NEAR(kept_of[2], 250, 5);
}

TEST(Shedder, APortWithoutAnyHasNothingToShedFor) {
  EXPECT_FALSE(Shedder(egress_of("rate: 1gbit, classes: [{name: a, share: 1mbit}]")));
  EXPECT_TRUE(Shedder(egress_of("rate: 1gbit, classes: [{name: a, rate: 1mbit}]")));
}

TEST(PacketRing, WhatIsWrittenShowsOnceItIsPublished) {
  PacketRing ring(64);
  const std::array<Packet, 3> packets{};
  ring.write(packets.data(), packets.size());
  EXPECT_TRUE(ring.empty());
  ring.publish();
  EXPECT_EQ(ring.waiting(), 3);
}

TEST(PacketRing, AgreesWithABoundedQueueWhereverItWraps) {
  PacketRing ring(64);
  std::deque<Time> model;
  Time stamp{};
  for (std::size_t turn = 0; turn < 2000; ++turn) {
    std::vector<Packet> packets(turn * 7 % 33);
    for (Packet& packet : packets) {
      packet.arrival = ++stamp;
    }
    const std::size_t fits = std::min(packets.size(), 64 - model.size());
    ASSERT_EQ(ring.has_room(packets.size()), fits == packets.size());
    ASSERT_EQ(ring.push(packets.data(), packets.size()), fits);
    for (const Packet& packet : std::span(packets).first(fits)) {
      model.push_back(packet.arrival);
    }
    ASSERT_EQ(ring.waiting(), model.size());
    packets.resize(turn * 5 % (turn / 100 % 2 == 0 ? 23 : 47));
    const std::size_t there = std::min(packets.size(), model.size());
    ASSERT_EQ(ring.pop(packets.data(), packets.size()), there);
    for (const Packet& packet : std::span(packets).first(there)) {
      ASSERT_EQ(packet.arrival, model.front());
      model.pop_front();
    }
  }
}

}  // namespace
}  // namespace fairway::dataplane
