// What every discipline that shares by a tree of weights must do, on seeded random trees.

#include <gtest/gtest.h>

#include <algorithm>

#include "sched/judge/rates.hpp"
#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

class Sharing : public ::testing::TestWithParam<Discipline> {
 protected:
  static Tree tree_of(Random& random, Rate link, TreeShape shape) {
    Tree tree = random_tree(random, link, shape);
    tree.discipline = GetParam();
    return tree;
  }
};

INSTANTIATE_TEST_SUITE_P(Hfsc, Sharing, ::testing::Values(Discipline::hfsc));
INSTANTIATE_TEST_SUITE_P(Wfq, Sharing, ::testing::Values(Discipline::wfq));
INSTANTIATE_TEST_SUITE_P(Cbq, Sharing, ::testing::Values(Discipline::cbq));

/// CBQ promises allocations, and splits the excess only roughly by weight.
class IdealSharing : public Sharing {};
INSTANTIATE_TEST_SUITE_P(Hfsc, IdealSharing, ::testing::Values(Discipline::hfsc));
INSTANTIATE_TEST_SUITE_P(Wfq, IdealSharing, ::testing::Values(Discipline::wfq));

TEST_P(Sharing, TheLinkNeverRestsWithABacklogUnlessACeilingHolds) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    const Tree tree = tree_of(random, link_rate(seed), {.bent = true, .shares = true});
    Link link(tree);
    add_traffic(link, tree, random, 2000);
    link.run();
    Time oldest_waiting = kNever;
    for (std::size_t index = link.sent().size() - 1; index > 0; --index) {
      const Fate& fate = *link.sent()[index];
      oldest_waiting = std::min(oldest_waiting, fate.packet.arrival);
      ASSERT_EQ(fate.start, std::max(link.sent()[index - 1]->departure, oldest_waiting))
          << "seed " << seed;
    }
  }
}

TEST_P(Sharing, EveryPacketIsAccountedFor) {
  std::map<DropReason, int> reasons;
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    Tree tree = tree_of(random, link_rate(seed), {.bent = true, .ceilings = true, .shares = true});
    for (const ClassId leaf : tree.leaves()) {
      tree.classes[leaf].queue.kind = static_cast<QueueKind>(between(random, 0, 2));
      tree.classes[leaf].queue.limit_packets = between(random, 1, 12);
    }
    Link link(tree);
    add_traffic(link, tree, random, 1500);
    link.run(frames(tree, 700));
    link.scheduler().purge();
    link.run();
    std::vector<LeafCounters> expected(tree.classes.size());
    for (const Fate& fate : link.fates()) {
      ASSERT_EQ(fate.times_returned, 1) << "seed " << seed;
      LeafCounters& leaf = expected[fate.packet.leaf];
      ++(fate.drop ? leaf.dropped_packets : leaf.sent_packets);
      (fate.drop ? leaf.dropped_bytes : leaf.sent_bytes) += fate.packet.length;
      if (fate.drop) {
        ++reasons[*fate.drop];
        ++leaf.dropped_by_reason[queue_drop_index(*fate.drop)];
      }
    }
    for (const ClassId leaf : tree.leaves()) {
      ASSERT_EQ(link.scheduler().counters(leaf), expected[leaf]) << "seed " << seed;
    }
  }
  for (const auto reason : {DropReason::queue_full, DropReason::queue_red, DropReason::queue_codel,
                            DropReason::queue_purged}) {
    EXPECT_GT(reasons[reason], 0) << name_of(reason);
  }
}

void expect_fluid_shares(const Tree& tree, std::uint64_t seed, Time phase, bool short_frames,
                         Strictness& strictness) {
  Link link(tree);
  const auto ideals = flood_in_phases(link, tree, seed, phase, short_frames);
  for (int index = 0; index < 3; ++index) {
    const std::vector<double> service = service_between(link, index * phase, (index + 1) * phase);
    const std::vector<double> bounds = fairness_bounds(tree, ideals[index]);
    for (ClassId id = 0; id < tree.classes.size(); ++id) {
      const double ideal = bytes_in(phase, ideals[index][id]);
      ASSERT_NEAR(service[id], ideal, bounds[id])
          << "seed " << seed << ", phase " << index << ", class " << id;
      strictness.note(tree.classes[id], ideal, bounds[id]);
    }
  }
}

TEST_P(IdealSharing, SharesStayWithinABoundOfTheFluidIdeal) {
  Strictness strictness;
  for (std::uint64_t seed = 0; seed < seeds() && !HasFailure(); ++seed) {
    Random random(seed);
    const Tree tree =
        tree_of(random, link_rate(seed),
                {.ceilings = seed % 5 < 3, .shares = true, .admitted = seed % 7 < 3 ? 0.6 : 1});
    expect_fluid_shares(tree, seed, frames(tree, 8000), false, strictness);
  }
  EXPECT_TRUE(strictness.holds_most_leaves());
}

// Only on a fast link do several frames go in one decision.
TEST_P(IdealSharing, ShortFramesOnAFastLinkStayWithinTheSameBound) {
  Strictness strictness;
  for (std::uint64_t seed = 0; seed < seeds() / 4 && !HasFailure(); ++seed) {
    Random random(seed);
    const Tree tree =
        tree_of(random, gbit(10), {.ceilings = seed % 2 == 0, .shares = true, .admitted = 0.3});
    expect_fluid_shares(tree, seed, frames(tree, 12'000), true, strictness);
  }
  EXPECT_TRUE(strictness.holds_most_leaves());
}

TEST_P(Sharing, CeilingsHoldOverEveryInterval) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    const Tree tree =
        tree_of(random, link_rate(seed), {.ceilings = true, .shares = true, .admitted = 0.5});
    Link link(tree);
    add_traffic(link, tree, random, 3000);
    link.run();
    for (ClassId id = 0; id < tree.classes.size(); ++id) {
      if (!tree.classes[id].ceil) {
        continue;
      }
      const double per_nanosecond =
          static_cast<double>(tree.classes[id].ceil->bits_per_second) / 8e9;
      const std::vector<ClassId> leaves = tree.leaves();
      const auto below = std::count_if(leaves.begin(), leaves.end(),
                                       [&](ClassId leaf) { return link.is_within(leaf, id); });
      // The burst that the docs allow: a round at the ceiling, three frames, and two a leaf.
      const double depth =
          per_nanosecond * static_cast<double>(frames(tree, tree.classes.size()).count()) +
          1500.0 * static_cast<double>(3 + 2 * below);
      double level = 0;
      Time last{};
      for (const Fate* fate : link.sent()) {
        if (link.is_within(fate->packet.leaf, id)) {
          level = std::max(0.0, level - per_nanosecond *
                                            static_cast<double>((fate->start - last).count())) +
                  fate->packet.length;
          last = fate->start;
          ASSERT_LE(level, depth) << "seed " << seed << ", class " << id;
        }
      }
    }
  }
}

TEST_P(IdealSharing, EachClassIsWithinTwoPercentOfItsIdealRate) {
  for (std::uint64_t seed = 0; seed < seeds() / 4; ++seed) {
    Random random(seed);
    const Tree tree = tree_of(random, link_rate(seed), {.ceilings = seed % 2 == 0, .shares = true});
    const Time phase = frames(tree, 60'000);
    Link link(tree);
    const auto ideals = flood_in_phases(link, tree, seed, phase);
    for (ClassId id = 0; id < tree.classes.size(); ++id) {
      const Time from = phase + phase / 10;
      const double ideal = ideals[1][id] / 8e9 * static_cast<double>((2 * phase - from).count());
      // The slowest classes send so few frames that the handful a ceiling defers are more than 2%.
      ASSERT_NEAR(link.bytes_sent(id, from, 2 * phase), ideal, std::max(0.02 * ideal, 8 * 1500.0))
          << "seed " << seed << ", class " << id;
    }
  }
}

}  // namespace
}  // namespace fairway::sched::testing
