#include "sched/edge/flow_table.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "sched/spec.hpp"

namespace fairway::sched {
namespace {

using namespace std::chrono_literals;

FlowTable::Found slot_of(FlowTable& table, std::uint32_t hash, Time now, ClassId leaf = 0,
                         bool all_empty = true) {
  Packet packet{.leaf = leaf};
  packet.set_flow_id(hash);
  return table.find(packet, now, [&](FlowTable::Index /*slot*/) { return all_empty; });
}

TEST(FlowTable, OfAHundredThousandFlowsUnderOneInAHundredShareASlot) {
  FlowTable table(EgressSpec{}.edge_flows, 1, 1s);
  std::mt19937 random(1);
  // The later ones find the slots of those before them taken, but idle.
  for (const Time now : {0s, 10s, 20s, 30s}) {
    std::map<FlowTable::Index, int> flows_in;
    for (int flow = 0; flow < 100'000; ++flow) {
      ++flows_in[slot_of(table, random(), now).index];
    }
    const auto alone = std::ranges::count_if(flows_in, [](auto slot) { return slot.second == 1; });
    EXPECT_GT(alone, 99'000);
  }
}

TEST(FlowTable, AFloodOfFlowsNeitherEvictsAFlowNorJoinsAnotherClass) {
  FlowTable table(1024, 2, 1s);
  const FlowTable::Index kept = slot_of(table, 7, 0s, 1).index;
  std::map<FlowTable::Index, int> flooded;
  for (std::uint32_t hash = 0; hash < 20'000; ++hash) {
    ++flooded[slot_of(table, hash, 900ms).index];
  }
  EXPECT_FALSE(flooded.contains(kept));
  EXPECT_EQ(slot_of(table, 7, 900ms, 1).index, kept);
  EXPECT_FALSE(flooded.contains(slot_of(table, 8, 900ms, 1).index));
  EXPECT_FALSE(slot_of(table, 9, 1h, 1, false).fresh) << "every slot still has packets";
  EXPECT_TRUE(slot_of(table, 9, 1h, 1).fresh);
}

TEST(FlowTable, InAFullTableEachOfManyClassesKeepsItsFlowsApart) {
  constexpr ClassId kClasses = 300;
  FlowTable table(4096, kClasses, 1s);
  std::map<FlowTable::Index, ClassId> owners;
  for (ClassId leaf = 0; leaf < kClasses; ++leaf) {
    for (std::uint32_t hash = 0; hash < 300; ++hash) {
      ASSERT_EQ(owners.emplace(slot_of(table, hash, 0s, leaf).index, leaf).first->second, leaf);
    }
  }
}

}  // namespace
}  // namespace fairway::sched
