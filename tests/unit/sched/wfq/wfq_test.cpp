#include <gtest/gtest.h>

#include <cmath>

#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

// Bennett and Zhang's example: plain WFQ sends the heavy session's ten packets back to back.
TEST(Wfq, InterleavesAHeavyClassWithTenLightOnes) {
  for (const std::uint16_t length : {64, 500, 1500}) {
    Tree tree(mbit(10), Discipline::wfq);
    const ClassId heavy = tree.guaranteed(mbit(5));
    for (int count = 0; count < 10; ++count) {
      tree.guaranteed(mbit(0.5));
    }
    Link link(tree);
    for (int count = 0; count < 11; ++count) {
      link.send(0s, heavy, length);
    }
    for (ClassId light = 1; light <= 10; ++light) {
      link.send(0s, light, length);
    }
    link.run();
    // The last two but one have the same finish tag, and may go in either order.
    for (std::size_t turn = 0; turn < 18; ++turn) {
      EXPECT_EQ(link.sent()[turn]->packet.leaf == heavy, turn % 2 == 0) << length << " " << turn;
    }
  }
}

TEST(Wfq, ABurstLeavesWithinTheBoundOfItsPlaceInTheTree) {
  double tightest = 0;
  // Few trees come near the bound, so a short run needs as many.
  for (std::uint64_t seed = 0; seed < std::max<std::uint64_t>(192, 4 * seeds()); ++seed) {
    Random random(seed);
    Tree tree = random_tree(random, link_rate(seed), {});
    tree.discipline = Discipline::wfq;
    const std::vector<ClassId> leaves = tree.leaves();
    const ClassId probe = leaves[between(random, 0, leaves.size() - 1)];
    Link link(tree);
    const Time gap = time_to_send({3000}, tree.classes[probe].rate);
    const Time end = std::min(20 * gap, frames(tree, 3000));
    for (Time at = frames(tree, between(random, 0, 50)); at < end;
         at += gap + Time(between(random, 0, gap.count() / 4))) {
      link.send(at, probe, 1500);
      link.send(at, probe, 1500);
    }
    for (const ClassId leaf : leaves) {
      if (leaf != probe) {
        link.flood(frames(tree, between(random, 0, 100)), end, leaf,
                   between(random, 0, 1) == 0 ? 1500 : between(random, 200, 1500));
      }
    }
    link.run();
    // At each level: the frame already picked, one of WF²Q+'s own lateness, and the coarse tags.
    Time bound = gap + 3 * tree.full_frame_time();
    for (ClassId above = tree.classes[probe].parent; above != kNoClass;
         above = tree.classes[above].parent) {
      bound += 3 * time_to_send({1500}, tree.classes[above].rate);
    }
    ASSERT_LE(link.worst_delay(probe), bound) << "seed " << seed;
    tightest = std::max(tightest, static_cast<double>(link.worst_delay(probe).count()) /
                                      static_cast<double>(bound.count()));
  }
  EXPECT_GT(tightest, 0.8);
}

TEST(Wfq, AClassThatWakesAfterTheTagsHaveWrappedIsNeitherStarvedNorFavoured) {
  for (int frames_asleep = 0; frames_asleep < 20'000; frames_asleep += 997) {
    Tree tree(gbit(1), Discipline::wfq);
    tree.shared(kMaxRate);
    const ClassId steady = tree.shared(kbit(1));
    const ClassId sleeper = tree.shared(kbit(1));
    const Time wake = frames(tree, frames_asleep + 100);
    Link link(tree);
    link.flood(0s, frames(tree, 100), sleeper);
    link.flood(0s, wake + frames(tree, 400), steady);
    link.flood(wake, wake + frames(tree, 400), sleeper);
    link.run();
    ASSERT_NEAR(link.bytes_sent(sleeper, wake, wake + frames(tree, 400)), 200 * 1500, 4 * 1500)
        << frames_asleep;
  }
}

}  // namespace
}  // namespace fairway::sched::testing
