// Guérin, Kamat, Peris and Rajan: rate guarantees by buffer management.

#include <gtest/gtest.h>

#include "sched/buffer/plan.hpp"
#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

struct Row {
  int flows;
  double kilobytes;
  double megabits;
};
using Table = std::vector<std::vector<Row>>;

Table table_1() {
  return {{{3, 50, 2}}, {{3, 100, 8}}, {{2, 50, 0.4}, {1, 50, 2}}};
}

Table table_2() {
  return {{{10, 15, 0.6}}, {{10, 30, 2.4}}, {{10, 35, 0.3}}};
}

ClassId add_flow(Tree& tree, Rate rate, Bytes burst, ClassId parent = kNoClass) {
  const ClassId id = tree.guaranteed(rate, parent);
  tree.classes[id].burst = burst;
  return id;
}

Tree tree_of(const Table& table, Discipline discipline) {
  Tree tree(mbit(48), discipline);
  tree.buffer_policy = BufferPolicy::thresholds;
  for (const auto& group : table) {
    const ClassId queue = discipline == Discipline::hybrid ? tree.shared(mbit(1)) : kNoClass;
    for (const Row& row : group) {
      for (int flow = 0; flow < row.flows; ++flow) {
        add_flow(tree, mbit(row.megabits), {static_cast<std::uint64_t>(row.kilobytes * 1000)},
                 queue);
      }
    }
  }
  return tree;
}

double lossless_kilobytes(const Table& table, Discipline discipline) {
  return static_cast<double>(plan_buffer(tree_of(table, discipline)).lossless_size.value().count) /
         1000;
}

TEST(BufferPlan, GivesTheSizesOfEquations6And13And19) {
  EXPECT_EQ(lossless_kilobytes(table_1(), Discipline::wfq), 600);
  EXPECT_NEAR(lossless_kilobytes(table_1(), Discipline::fifo), 1894.7, 0.05);
  EXPECT_NEAR(lossless_kilobytes(table_1(), Discipline::hybrid), 1805.2, 0.05);
  EXPECT_EQ(lossless_kilobytes(table_2(), Discipline::wfq), 800);
  EXPECT_EQ(lossless_kilobytes(table_2(), Discipline::fifo), 2560);
  EXPECT_NEAR(lossless_kilobytes(table_2(), Discipline::hybrid), 2245.6, 0.05);
}

TEST(BufferPlan, GivesTheQueueRatesOfEquation16) {
  for (const auto& [table, rates] :
       {std::pair(table_1(), std::array{9.369e6, 33.529e6, 5.102e6}),
        std::pair(table_2(), std::array{9.056e6, 32.643e6, 6.301e6})}) {
    const BufferPlan plan = plan_buffer(tree_of(table, Discipline::hybrid));
    ASSERT_EQ(plan.pools.size(), 3U);
    for (std::size_t queue = 0; queue < 3; ++queue) {
      EXPECT_NEAR(static_cast<double>(plan.pools[queue].rate.bits_per_second), rates[queue], 500);
    }
  }
}

TEST(BufferPlan, ScalesThresholdsUpToFillTheBufferButNeverDown) {
  Tree tree(mbit(10), Discipline::fifo);
  add_flow(tree, mbit(1), {10'000});
  add_flow(tree, mbit(3), {10'000});
  tree.buffer_size = Bytes{20'000};
  EXPECT_EQ(plan_buffer(tree).thresholds, (std::vector<Bytes>{{12'000}, {16'000}}));
  tree.buffer_size = Bytes{200'000};  // 30 kB and 70 kB, doubled
  EXPECT_EQ(plan_buffer(tree).thresholds, (std::vector<Bytes>{{60'000}, {140'000}}));
  tree.shared(mbit(1));
  EXPECT_EQ(plan_buffer(tree).thresholds, (std::vector<Bytes>{{30'000}, {70'000}, {100'000}}));
}

TEST(BufferPlan, NoSizeIsEnoughForAFifoWithoutSlack) {
  for (const Discipline discipline : {Discipline::fifo, Discipline::hybrid}) {
    Tree tree(mbit(10), discipline);
    tree.guaranteed(mbit(4));
    tree.guaranteed(mbit(6));
    const BufferPlan plan = plan_buffer(tree);
    EXPECT_FALSE(plan.lossless_size);
    EXPECT_GT(plan.thresholds[0], Bytes{1500});
  }
}

// Section 3.3. One class takes its 10 kB and half of the 70 kB of holes left; the next takes its
// 10 kB and half of the 25 kB then left; the last still finds the headroom.
TEST(BufferSharing, LendsAClassNoMoreThanTheHolesLeft) {
  Tree tree(mbit(10), Discipline::wfq);
  for (int count = 0; count < 10; ++count) {
    add_flow(tree, mbit(1), {10'000});
  }
  tree.buffer_size = Bytes{100'000};
  tree.buffer_policy = BufferPolicy::sharing;
  tree.headroom = Bytes{20'000};
  Link link(tree);
  for (const ClassId leaf : {0, 1, 2, 3, 4}) {
    for (int count = 0; count < 1000; ++count) {
      link.send(0s, leaf, 100);
    }
  }
  link.run();
  const std::array expected{45'000, 22'500, 11'300, 10'000, 10'000};
  for (ClassId leaf = 0; leaf < expected.size(); ++leaf) {
    EXPECT_NEAR(link.bytes_sent(leaf, 0s, kNever), expected[leaf], 100) << leaf;
  }
  EXPECT_EQ(link.fates().back().drop, DropReason::queue_threshold);
}

/// The note to Proposition 2: send at the token rate until the flow's part of the buffer has
/// filled, and then the whole bucket. Odd leaves flood. Returns what the even ones lost.
std::size_t losses_at_the_worst_moment(const Tree& tree, Random& random,
                                       std::uint64_t unused_burst = 0) {
  Link link(tree);
  const Time drain = time_to_send(*tree.buffer_size, tree.rate);
  const Time dump = drain * static_cast<int>(between(random, 0, 12));
  const std::vector<ClassId> leaves = tree.leaves();
  for (std::size_t index = 0; index < leaves.size(); ++index) {
    const ClassSpec& spec = tree.classes[leaves[index]];
    const auto length = static_cast<std::uint16_t>(between(random, 100, 1500));
    if (index % 2 == 1) {
      link.send_at_rate(0s, dump + 3 * drain, leaves[index], length, tree.rate);
      continue;
    }
    // By `at`, it has sent all that its tokens allow, less the bucket until it dumps that.
    const std::uint64_t wire = tree.overhead.wire_bytes(length);
    const std::uint64_t bucket = spec.burst->count - unused_burst;
    for (std::uint64_t sent = wire;; sent += wire) {
      const Time by_rate = time_to_send({sent - wire}, spec.rate);
      const Time with_bucket = time_to_send({std::max(sent, bucket) - bucket}, spec.rate);
      const Time at = by_rate < dump ? by_rate : std::max(dump, with_bucket);
      if (at > dump + 2 * drain) {
        break;
      }
      link.send(at, leaves[index], length);
    }
  }
  link.run();
  std::size_t lost = 0;
  for (std::size_t index = 0; index < leaves.size(); index += 2) {
    lost += link.drops(leaves[index]);
  }
  return lost;
}

Tree random_flows(Random& random, Discipline discipline) {
  Tree tree(link_rate(random()), discipline);
  tree.overhead = between(random, 0, 1) == 0 ? Overhead::ethernet() : Overhead{};
  tree.buffer_policy = BufferPolicy::thresholds;
  for (std::uint64_t queues = between(random, 1, 3); queues != 0; --queues) {
    const ClassId queue = discipline == Discipline::hybrid ? tree.shared(mbit(1)) : kNoClass;
    for (int flow = 0; flow < 3; ++flow) {
      add_flow(tree, {tree.rate.bits_per_second * between(random, 10, 100) / 1000},
               {between(random, 1600, 20'000)}, queue);
    }
  }
  tree.buffer_size = plan_buffer(tree).lossless_size;
  return tree;
}

TEST(Thresholds, WithEquation13sBufferAFifoLosesNothingWithinProfile) {
  for (std::uint64_t seed = 0; seed < 4 * seeds(); ++seed) {
    Random random(seed);
    ASSERT_EQ(losses_at_the_worst_moment(random_flows(random, Discipline::fifo), random), 0U)
        << "seed " << seed;
  }
}

// Footnote 4: their sizes are for fluid. Packets need two more frames in each bucket.
TEST(Thresholds, WfqAndTheHybridLoseNothingWithinProfile) {
  for (std::uint64_t seed = 0; seed < 4 * seeds(); ++seed) {
    Random random(seed);
    Tree tree = random_flows(random, seed % 2 == 0 ? Discipline::wfq : Discipline::hybrid);
    for (const ClassId leaf : tree.leaves()) {
      tree.classes[leaf].burst->count += 3000;
    }
    tree.buffer_size = plan_buffer(tree).lossless_size;
    ASSERT_EQ(losses_at_the_worst_moment(tree, random, 3000), 0U) << "seed " << seed;
  }
}

TEST(Thresholds, ASmallerBufferOrNoPolicyDoesLose) {
  for (const bool keep_policy : {true, false}) {
    std::size_t lost = 0;
    for (std::uint64_t seed = 0; seed < 20; ++seed) {
      Random random(seed);
      Tree tree = random_flows(random, Discipline::fifo);
      tree.buffer_size->count /= keep_policy ? 2 : 1;
      tree.buffer_policy = keep_policy ? BufferPolicy::thresholds : BufferPolicy::none;
      lost += losses_at_the_worst_moment(tree, random);
    }
    EXPECT_GT(lost, 0U);
  }
}

TEST(Hybrid, BusyQueuesGetTheirPlannedRatesAndAPurgeReturnsAll) {
  const Tree tree = tree_of(table_1(), Discipline::hybrid);
  Link link(tree);
  for (const ClassId leaf : tree.leaves()) {
    link.flood(0s, 3s, leaf, 500);
  }
  link.run(2s);
  EXPECT_NEAR(link.bits_per_second(0, 0s, 2s), 9.369e6, 5e3);
  EXPECT_NEAR(link.bits_per_second(4, 0s, 2s), 33.529e6, 5e3);
  EXPECT_NEAR(link.bits_per_second(8, 0s, 2s), 5.102e6, 5e3);
  link.scheduler().purge();
  for (const Fate& fate : link.fates()) {
    ASSERT_EQ(fate.times_returned, 1);
  }
}

}  // namespace
}  // namespace fairway::sched::testing
