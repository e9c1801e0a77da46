#include "dataplane/schedule/input_rings.hpp"

#include <gmock/gmock.h>

#include <map>
#include <thread>

#include "dataplane/configs.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

constexpr ClassId kVoice = 0;
constexpr ClassId kKept = 1;
constexpr ClassId kFlood = 2;

/// `kept` is guaranteed a frame of 84 wire bytes each 100 us, and `flood` one each 10 ms.
sched::EgressSpec tree(int more_leaves) {
  std::string classes =
      "{name: voice, rate: 1mbit, burst: 200B, delay: 1ms}, {name: kept, rate: 6720kbit}, "
      "{name: flood, rate: 67200bit}";
  for (int leaf = 0; leaf < more_leaves; ++leaf) {
    classes += ", {name: c" + std::to_string(leaf) + ", share: 1mbit}";
  }
  return egress_of("rate: 1gbit, default: flood, classes: [" + classes + "]");
}

Packet packet_of(ClassId leaf, Time stamp = {}) {
  return {.arrival = stamp, .leaf = leaf, .length = 60};
}

std::size_t refused(RingSet& ring_set, ClassId leaf, std::size_t count, Time now) {
  return ring_set.push(std::vector(count, packet_of(leaf)), now).size();
}

TEST(RingMap, ASmallTreeHasARingForEachLeaf) {
  const RingMap map(tree(2));
  EXPECT_THAT(map.ring_of, testing::ElementsAre(0, 1, 2, 3, 4));
  EXPECT_EQ(map.urgent_rings, 1);
  EXPECT_FALSE(map.shared);
}

TEST(RingMap, InALargeTreeDelayClassesShareWithNoOthers) {
  const RingMap map(tree(500));
  EXPECT_LE(map.rings, RingMap::kMaxRings);
  EXPECT_LT(map.ring_of[kVoice], map.urgent_rings);
  EXPECT_THAT(std::vector(map.ring_of.begin() + 1, map.ring_of.end()),
              testing::Each(testing::AllOf(testing::Ge(map.urgent_rings), testing::Lt(map.rings))));
}

class AnyTree : public testing::TestWithParam<int> {
 protected:
  sched::EgressSpec egress_ = tree(GetParam());
  InputRings input_rings_{&egress_};
  RingSet& ring_set_ = input_rings_.add_rx_rings();
};
INSTANTIATE_TEST_SUITE_P(InputRings, AnyTree, testing::Values(0, 500));

TEST_P(AnyTree, AFloodTakesNoPacketThatIsWithinItsGuarantee) {
  std::size_t offered = 0;
  std::size_t lost = 0;
  std::size_t flood_lost = 0;
  // For two seconds, the flood comes twice as fast as the other core takes packets.
  for (Time now{}; now < 2s; now += 100us) {
    for (std::size_t sent = 0; sent < InputRings::kBudget; sent += kBurst) {
      flood_lost += refused(ring_set_, kFlood, kBurst, now);
    }
    lost += refused(ring_set_, kKept, 1, now);
    offered += InputRings::kBudget + 1;
    if (now % 200us == Time{}) {
      offered -= input_rings_.drain([](std::span<const Packet>) {});
    }
  }
  EXPECT_EQ(lost, 0);
  EXPECT_GT(flood_lost, 100'000);
  EXPECT_LE(offered - flood_lost, InputRings::rx_capacity(&egress_));
}

TEST_P(AnyTree, ADrainIsBoundedAndStartsWithTheDelayClasses) {
  for (int burst = 0; burst < 20; ++burst) {
    ASSERT_EQ(refused(ring_set_, kFlood, kBurst, {}), 0);
  }
  ASSERT_EQ(refused(ring_set_, kVoice, 1, {}), 0);
  std::vector<ClassId> order;
  input_rings_.drain([&](std::span<const Packet> packets) {
    for (const Packet& packet : packets) {
      order.push_back(packet.leaf);
    }
  });
  ASSERT_GT(order.size(), 1);
  EXPECT_EQ(order.front(), kVoice);
  EXPECT_LE(order.size(), 1 + InputRings::kBudget);
}

TEST_P(AnyTree, BetweenThreadsEachPacketArrivesOnceAndInItsClassesOrder) {
  constexpr std::size_t kBursts = 3000;
  std::atomic<std::size_t> gone = 0;
  const std::jthread producer([&] {
    std::vector<Packet> burst(kBurst);
    for (std::size_t sent = 0; sent < kBursts * kBurst; gone += ring_set_.push(burst, {}).size()) {
      for (Packet& packet : burst) {
        ++sent;
        packet = packet_of(sent * sent % 7 % 3, Time(sent));
      }
    }
  });
  std::map<ClassId, Time> last;
  std::size_t out_of_order = 0;
  const auto deadline = std::chrono::steady_clock::now() + 30s;
  while (gone < kBursts * kBurst && std::chrono::steady_clock::now() < deadline) {
    gone += input_rings_.drain([&](std::span<const Packet> packets) {
      for (const Packet& packet : packets) {
        out_of_order += std::exchange(last[packet.leaf], packet.arrival) >= packet.arrival;
      }
    });
  }
  EXPECT_EQ(gone, kBursts * kBurst);
  EXPECT_EQ(out_of_order, 0);
}

}  // namespace
}  // namespace fairway::dataplane
