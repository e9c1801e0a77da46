// Seeded random trees and traffic, judged by the plain models in reference_hfsc.hpp.

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <cstdlib>

#include "sched/link.hpp"
#include "sched/reference_hfsc.hpp"

namespace fairway::sched::testing {
namespace {

constexpr std::array kLinkRates{kbit(200), mbit(1.5), mbit(45), gbit(1), gbit(37.7), gbit(800)};

/// FAIRWAY_SEEDS asks for a longer run.
std::uint64_t seeds() {
  const char* asked = std::getenv("FAIRWAY_SEEDS");
  return asked != nullptr ? std::stoull(asked) : 48;
}

Rate link_rate(std::uint64_t seed) {
  return kLinkRates[seed % kLinkRates.size()];
}

Time frames(const EgressSpec& egress, std::uint64_t count) {
  return time_to_send(egress.full_frame() * count, egress.rate);
}

/// Each leaf alternates among silence, floods, bursts and a stream near its rate. Half the changes
/// fall on instants that all leaves share, which is when deadlines are tightest.
void add_traffic(Link& link, const Tree& tree, Random& random, std::uint64_t length_in_frames) {
  constexpr std::uint64_t kBeat = 100;
  for (const ClassId leaf : tree.leaves()) {
    for (std::uint64_t at = 0, end = 0; at < length_in_frames; at = end) {
      end = between(random, 0, 1) == 0 ? at + between(random, 1, 3 * kBeat)
                                       : (at / kBeat + 1) * kBeat;
      const Time from = frames(tree, at);
      const auto length =
          static_cast<std::uint16_t>(between(random, 0, 1) == 0 ? 1500 : between(random, 60, 1500));
      const auto near_rate =
          uniform(random, 0.5, 1.2) * static_cast<double>(tree.classes[leaf].share.bits_per_second);
      switch (between(random, 0, 3)) {
        case 0:
          link.flood(from, frames(tree, end), leaf, length);
          break;
        case 1:
          for (std::uint64_t left = between(random, 1, 8); left != 0; --left) {
            link.send(from, leaf, between(random, 60, 1500));
          }
          break;
        case 2:
          link.send_at_rate(from, frames(tree, end), leaf, length,
                            {static_cast<std::uint64_t>(near_rate)});
          break;
        default:
          break;
      }
    }
  }
}

/// The most by which any packet left after its leaf's curve (equations 2 and 4), in full frames.
double worst_lateness(const Link& link) {
  const EgressSpec& egress = link.egress();
  long double worst = -INFINITY;
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    if (!egress.classes[id].real_time) {
      continue;
    }
    MinimumOfCurves curve(*egress.classes[id].real_time);
    long double service = 0;
    for (const Fate& fate : link.fates()) {
      if (fate.packet.leaf != id || fate.drop) {
        continue;
      }
      if (fate.began_backlog) {
        curve.add(fate.packet.arrival.count(), service);
      }
      service += egress.overhead.wire_bytes(fate.packet.length);
      worst = std::max(worst, fate.departure.count() - curve.inverse(service));
    }
  }
  return static_cast<double>(worst * egress.rate.bits_per_second / 8e9L /
                             egress.full_frame().count);
}

TEST(HfscProperty, CurvesAreMetWithinTwoFullFrames) {
  double tightest = 0;
  for (std::uint64_t seed = 0; seed < 4 * seeds(); ++seed) {
    Random random(seed);
    Tree tree = random_tree(random, link_rate(seed),
                            {.bent = seed % 5 != 0,
                             .ceilings = seed % 7 < 2,
                             .shares = seed % 11 < 2,
                             .admitted = seed % 13 < 4 ? uniform(random, 0.3, 1) : 1});
    tree.overhead = seed % 4 == 0 ? Overhead::ethernet() : Overhead{};
    Link link(tree);
    add_traffic(link, tree, random, 2000);
    link.run();
    const double lateness = worst_lateness(link);
    ASSERT_LE(lateness, 2) << "seed " << seed;
    tightest = std::max(tightest, lateness);
  }
  EXPECT_GT(tightest, 0.5) << "the traffic no longer presses on the deadlines";
}

// Theorem 2, which shows that the trees are admissible and that the judge is fair.
TEST(HfscProperty, TheReferenceMeetsCurvesWithinOneFullFrame) {
  for (std::uint64_t seed = 0; seed < seeds() / 4; ++seed) {
    Random random(seed);
    const Tree tree = random_tree(random, mbit(45), {.bent = true});
    Link link(tree, make_reference_hfsc);
    add_traffic(link, tree, random, 1000);
    link.run();
    ASSERT_LE(worst_lateness(link), 1.0001) << "seed " << seed;
  }
}

TEST(HfscProperty, TheJudgeFailsAFifo) {
  Random random(1);
  Tree tree = random_tree(random, mbit(45), {.bent = true});
  tree.discipline = Discipline::fifo;
  Link link(tree);
  add_traffic(link, tree, random, 2000);
  link.run();
  EXPECT_GT(worst_lateness(link), 2);
}

TEST(HfscProperty, TheLinkNeverRestsWithABacklogUnlessACeilingHolds) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    const Tree tree = random_tree(random, link_rate(seed), {.bent = true, .shares = true});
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

TEST(HfscProperty, EveryPacketIsAccountedFor) {
  std::map<DropReason, int> reasons;
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    Tree tree =
        random_tree(random, link_rate(seed), {.bent = true, .ceilings = true, .shares = true});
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

/// Floods a different set of leaves in each phase, and returns each phase's ideal rates.
std::vector<std::vector<double>> flood_in_phases(Link& link, const Tree& tree, std::uint64_t seed,
                                                 Time phase) {
  Random random(seed);
  std::vector<std::vector<double>> ideals;
  for (int index = 0; index < 3; ++index) {
    std::vector<double> demands(tree.classes.size());
    for (const ClassId leaf : tree.leaves()) {
      if (between(random, 0, 2) != 0) {
        demands[leaf] = INFINITY;
        link.flood(index * phase, (index + 1) * phase, leaf,
                   between(random, 0, 1) == 0 ? 1500 : between(random, 300, 1500));
      }
    }
    ideals.push_back(ideal_rates(tree, demands));
  }
  link.run();
  return ideals;
}

/// Theorem 3's bound does not grow with time, but does with the classes: here, in bytes.
double fairness_bound(const Tree& tree) {
  // A class that a ceiling held back may make up two rounds, and four frames for each of its
  // leaves.
  const bool ceilings = std::any_of(tree.classes.begin(), tree.classes.end(),
                                    [](const ClassSpec& spec) { return spec.ceil; });
  return static_cast<double>(tree.full_frame().count *
                             (8 + (ceilings ? 6 : 2) * tree.classes.size()));
}

TEST(HfscProperty, SharesStayWithinABoundOfTheFluidIdeal) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    const Tree tree =
        random_tree(random, link_rate(seed),
                    {.ceilings = seed % 5 < 3, .shares = true, .admitted = seed % 7 < 3 ? 0.6 : 1});
    const Time phase = frames(tree, 8000);
    Link link(tree);
    const auto ideals = flood_in_phases(link, tree, seed, phase);
    for (int index = 0; index < 3; ++index) {
      for (ClassId id = 0; id < tree.classes.size(); ++id) {
        const double ideal = ideals[index][id] / 8e9 * static_cast<double>(phase.count());
        ASSERT_NEAR(link.bytes_sent(id, index * phase, (index + 1) * phase), ideal,
                    fairness_bound(tree))
            << "seed " << seed << ", phase " << index << ", class " << id;
      }
    }
  }
}

TEST(HfscProperty, ServiceFollowsTheReferenceThroughBentCurves) {
  for (std::uint64_t seed = 0; seed < seeds() / 4; ++seed) {
    Random random(seed);
    const Tree tree =
        random_tree(random, link_rate(seed), {.bent = true, .shares = true, .admitted = 0.7});
    const Time phase = frames(tree, 2000);
    Link link(tree);
    Link reference(tree, make_reference_hfsc);
    flood_in_phases(link, tree, seed, phase);
    flood_in_phases(reference, tree, seed, phase);
    for (Time until = phase / 4; until <= 3 * phase; until += phase / 4) {
      for (ClassId id = 0; id < tree.classes.size(); ++id) {
        ASSERT_NEAR(link.bytes_sent(id, {}, until), reference.bytes_sent(id, {}, until),
                    fairness_bound(tree))
            << "seed " << seed << ", class " << id;
      }
    }
  }
}

TEST(HfscProperty, CeilingsHoldOverEveryInterval) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    const Tree tree =
        random_tree(random, link_rate(seed), {.ceilings = true, .shares = true, .admitted = 0.5});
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
      // The burst that docs/hfsc.md allows: a round at the ceiling, three frames, and two a leaf.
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

}  // namespace
}  // namespace fairway::sched::testing
