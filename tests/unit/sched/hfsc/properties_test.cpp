// Seeded random trees and traffic, judged by the plain models in reference_hfsc.hpp.

#include <gtest/gtest.h>

#include <array>

#include "sched/judge/judge.hpp"
#include "sched/judge/rates.hpp"
#include "sched/link.hpp"
#include "sched/reference_hfsc.hpp"
#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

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
    for (const ClassId leaf : tree.leaves()) {
      ASSERT_EQ(link.scheduler().counters(leaf).missed_deadlines, 0U) << "seed " << seed;
    }
  }
  EXPECT_GT(tightest, 0.5) << "the traffic no longer presses on the deadlines";
}

// The worst case for serving in arrival order: packets with distant deadlines come first, and then
// the others ask for all that their curves allow.
TEST(HfscProperty, ShortFramesThatArriveInTheWrongOrderAreNotLate) {
  for (std::uint64_t seed = 0; seed < 2 * seeds(); ++seed) {
    Random random(seed);
    Tree tree(seed % 2 == 0 ? gbit(10) : mbit(100));
    const double admitted = std::array{1.0, 0.97, 0.8}[seed % 3];
    const auto part = [&](double fraction) {
      return kbit(admitted * fraction * static_cast<double>(tree.rate.bits_per_second) / 1e3);
    };
    constexpr ClassId kSlow = 300;
    for (ClassId id = 0; id < kSlow; ++id) {
      id % 3 == 0 ? tree.shared(part(0.01)) : tree.guaranteed(part(0.001 / kSlow));
    }
    const ClassId patient = tree.guaranteed(part(0.1));
    const ClassId fast = tree.guaranteed(part(0.899));
    Link link(tree);
    for (ClassId id = 0; id < kSlow; ++id) {
      link.send({}, id, between(random, 60, 200));
    }
    link.send({}, patient, 1500);
    link.flood(frames(tree, between(random, 0, 9)), frames(tree, 100), fast, 100);
    link.run();
    ASSERT_LE(worst_lateness(link), 2) << "seed " << seed;
  }
}

TEST(HfscProperty, CurvesAreMetThroughReloads) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    Tree tree = random_tree(random, link_rate(seed), {.bent = true, .ceilings = seed % 5 == 0});
    for (ClassSpec& spec : tree.classes) {
      spec.queue.limit_packets = 64;  // Quick to build.
    }
    Link link(tree);
    add_traffic(link, tree, random, 600);
    for (std::uint64_t at = 0; at < 600; at += between(random, 1, 60)) {
      link.replace(frames(tree, at), tree);
    }
    link.run();
    ASSERT_LE(worst_lateness(link), 2) << "seed " << seed;
  }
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
      const std::vector<double> service = service_between(link, {}, until);
      const std::vector<double> expected = service_between(reference, {}, until);
      std::vector<double> rates = expected;
      for (double& rate : rates) {
        rate /= bytes_in(until, 1);
      }
      const std::vector<double> bounds = fairness_bounds(tree, rates);
      for (ClassId id = 0; id < tree.classes.size(); ++id) {
        ASSERT_NEAR(service[id], expected[id], bounds[id]) << "seed " << seed << ", class " << id;
      }
    }
  }
}

}  // namespace
}  // namespace fairway::sched::testing
