// What CBQ must do on any admissible tree.

#include <gtest/gtest.h>

#include <algorithm>

#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

constexpr std::array kGuidelines{Guideline::formal, Guideline::alternate, Guideline::top_level,
                                 Guideline::ancestors_only};

Tree prioritised_tree(Random& random, std::uint64_t seed, TreeShape shape) {
  Tree tree = random_tree(random, link_rate(seed), shape);
  tree.discipline = Discipline::cbq;
  for (ClassSpec& spec : tree.classes) {
    spec.priority = between(random, 1, seed % 2 == 0 ? 3 : kLowestPriority);
  }
  return tree;
}

void bound_and_isolate_some(Tree& tree, Random& random) {
  for (ClassSpec& spec : tree.classes) {
    spec.borrow = !spec.rate || between(random, 0, 5) != 0;
    spec.isolated = spec.rate && between(random, 0, 9) == 0;
  }
}

/// Floods some leaves with frames of one size each. Others send bursts, all at the same instants.
std::vector<bool> flood_some(Link& link, const Tree& tree, Random& random, Time end) {
  std::vector<bool> flooded(tree.classes.size());
  const Time period = frames(tree, between(random, 100, 1000));
  for (const ClassId leaf : tree.leaves()) {
    const auto kind = between(random, 0, 3);
    flooded[leaf] = kind > 1;
    if (flooded[leaf]) {
      link.flood({}, end, leaf, std::array{200, 576, 1500, 1500}[between(random, 0, 3)]);
    }
    for (Time at{}; kind == 1 && at < end; at += period) {
      link.flood(at, at + period / 8, leaf);
    }
  }
  return flooded;
}

/// What each class can count on: its allocation, as far as its flooded leaves may use it.
std::vector<double> entitlements(const Tree& tree, const std::vector<bool>& flooded) {
  std::vector<double> usable(tree.classes.size());
  std::vector<double> entitled(tree.classes.size());
  std::vector<double> set_aside(tree.classes.size());
  for (ClassId id = tree.classes.size(); id-- > 0;) {
    const ClassSpec& spec = tree.classes[id];
    const auto rate = static_cast<double>(spec.rate.bits_per_second);
    const auto ceil = static_cast<double>(spec.ceil.value_or(kMaxRate).bits_per_second);
    usable[id] = std::min(flooded[id] ? ceil : usable[id], ceil - set_aside[id]);
    entitled[id] = std::min(usable[id], rate - set_aside[id]);
    if (spec.parent != kNoClass) {
      usable[spec.parent] += spec.isolated ? 0 : spec.borrow ? usable[id] : entitled[id];
      set_aside[spec.parent] += spec.isolated ? rate : set_aside[id];
    }
  }
  return entitled;
}

TEST(CbqProperties, UnderFormalEveryClassWithDemandGetsItsAllocation) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    Tree tree = prioritised_tree(
        random, seed,
        {.ceilings = seed % 3 == 0, .shares = seed % 4 == 0, .admitted = seed % 7 == 0 ? 0.7 : 1});
    if (seed % 4 == 1) {
      bound_and_isolate_some(tree, random);
    }
    const Time end = frames(tree, 12'000);
    Link link(tree);
    const std::vector<double> entitled = entitlements(tree, flood_some(link, tree, random, end));
    link.run(end);
    for (ClassId id = 0; id < tree.classes.size(); ++id) {
      const double due = entitled[id] / 8e9 * static_cast<double>(end.count());
      // The slowest classes are due only a frame or two in all.
      ASSERT_GE(link.bytes_sent(id, {}, end), 0.95 * due - 1500)
          << "seed " << seed << ", class " << id;
    }
  }
}

TEST(CbqProperties, NoGuidelineLosesAPacketOrStallsWithABacklog) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    Tree tree = prioritised_tree(random, seed, {.ceilings = true});
    tree.guideline = kGuidelines[seed % kGuidelines.size()];
    bound_and_isolate_some(tree, random);
    for (ClassSpec& spec : tree.classes) {
      spec.exempt = !spec.isolated && between(random, 0, 15) == 0;
      spec.queue.limit_packets = 10;
    }
    Link link(tree);
    add_traffic(link, tree, random, 1500);
    link.run();
    for (const Fate& fate : link.fates()) {
      ASSERT_EQ(fate.times_returned, 1) << "seed " << seed;
    }
  }
}

TEST(CbqProperties, NoGuidelineRestsTheLinkWhileAllMayBorrow) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    Tree tree = prioritised_tree(random, seed, {.shares = true});
    tree.guideline = kGuidelines[seed % kGuidelines.size()];
    const Time end = frames(tree, 1000);
    Link link(tree);
    link.flood({}, end, tree.leaves().back());
    flood_some(link, tree, random, end);
    link.run(end);
    ASSERT_GE(link.bytes_sent(kNoClass, {}, end), 998 * 1500) << "seed " << seed;
  }
}

}  // namespace
}  // namespace fairway::sched::testing
