// Inner rates, priorities, and classes near their ceilings. The right values are the fluid ones.

#include <gtest/gtest.h>

#include "effort.hpp"
#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

/// Floods the leaves, and expects each to get its rate in Mbit/s.
void expect_rates(const Tree& tree, const std::map<ClassId, double>& rates) {
  Link link(tree);
  for (const auto& [leaf, rate] : rates) {
    link.flood(0s, 500ms, leaf, leaf % 2 == 0 ? 1500 : 700);
  }
  link.run(500ms);
  for (const auto& [leaf, rate] : rates) {
    EXPECT_NEAR(link.bits_per_second(leaf, 100ms, 500ms) / 1e6, rate, 0.15) << "class " << leaf;
  }
}

TEST(InnerRate, HoldsBesideALargeShareWhicheverLeavesAreBusy) {
  for (const bool guaranteed : {false, true}) {
    Tree tree(mbit(100));
    const ClassId office = tree.guaranteed(mbit(60));
    const auto add = [&](Rate rate) {
      return guaranteed ? tree.guaranteed(rate, office) : tree.shared(rate, office);
    };
    const ClassId web = add(mbit(40));
    const ClassId lab = add(mbit(20));
    const ClassId guests = tree.shared(mbit(500));
    expect_rates(tree, {{web, 40}, {lab, 20}, {guests, 40}});
    expect_rates(tree, {{lab, 60}, {guests, 40}});
    expect_rates(tree, {{guests, 100}});
    tree.limit(lab, mbit(25));
    expect_rates(tree, {{lab, 25}, {guests, 75}});
  }
}

TEST(InnerRate, HoldsAtAnyDepthBelowParentsWithOnlyAShare) {
  Tree tree(mbit(100));
  const ClassId site = tree.shared(mbit(1));
  const ClassId outer = tree.guaranteed(mbit(50), site);
  const ClassId deep = tree.shared(kbit(1), tree.guaranteed(mbit(30), tree.shared(kbit(1), outer)));
  const ClassId beside = tree.shared(gbit(1), outer);
  const ClassId neighbour = tree.shared(gbit(1), site);
  const ClassId other = tree.shared(gbit(10));
  expect_rates(tree, {{deep, 30}, {beside, 20}, {neighbour, 0}, {other, 50}});
  tree.limit(site, mbit(55));
  expect_rates(tree, {{deep, 30}, {beside, 20}, {neighbour, 5}});
}

// The weights would do, but for a guarantee beside its parent.
TEST(InnerRate, HoldsWhereOtherGuaranteesUseUpWhatTheSharesGive) {
  Tree tree(mbit(100));
  const ClassId large = tree.guaranteed(mbit(70));
  const ClassId site = tree.shared(mbit(70));
  const ClassId office = tree.guaranteed(mbit(20), site);
  tree.classes[office].link_share = ServiceCurve::linear(tree.classes[office].share = mbit(40));
  const ClassId leaf = tree.shared(mbit(1), office);
  const ClassId guests = tree.shared(mbit(30), site);
  expect_rates(tree, {{large, 70}, {leaf, 20}, {guests, 10}});
}

TEST(InnerRate, DoesNotWaitForThousandsOfSlowLeavesThatAreEligibleAtOnce) {
  Tree tree(mbit(100));
  const ClassId leaf = tree.shared(mbit(1), tree.guaranteed(mbit(60)));
  tree.shared(gbit(5));
  for (int count = 0; count < 2000; ++count) {
    tree.guaranteed(kbit(19));
  }
  Link link(tree);
  link.send_at_rate(0s, 2s, leaf, 1500, mbit(55));
  for (ClassId other = leaf + 1; other < tree.classes.size(); ++other) {
    link.flood(0s, 2s, other);
  }
  link.run(2s);
  EXPECT_EQ(link.drops(leaf), 0U);
  EXPECT_NEAR(link.bits_per_second(leaf, 0s, 2s), 55e6, 0.5e6);
}

// Its share alone would do, and the voice classes' first slopes would fill the link.
TEST(InnerRate, DoesNotWaitForThousandsOfSlowLeavesThatWakeAtOnce) {
  Tree tree(gbit(1));
  const ClassId leaf = tree.shared(mbit(1), tree.guaranteed(mbit(200)));
  tree.limit(leaf, mbit(200));
  for (int count = 0; count < 10'000; ++count) {
    tree.guaranteed(kbit(23));
  }
  const ClassId first_voice = tree.classes.size();
  for (int count = 0; count < 128; ++count) {
    tree.guaranteed(ServiceCurve::from_delay({1500}, 2ms, mbit(1)));
  }
  Link link(tree);
  link.send_at_rate(0s, 1s, leaf, 1500, mbit(190));
  for (ClassId other = leaf + 1; other < first_voice; ++other) {
    link.send_at_rate(100ms, 1s, other, 1500, kbit(22));
  }
  link.run();
  EXPECT_EQ(link.drops(leaf), 0U);
  EXPECT_LT(link.worst_delay(leaf), 10ms);
}

TEST(InnerRate, LosesNoPacketToFloodsThatFillTheStore) {
  Tree tree(mbit(100));
  const ClassId leaf = tree.shared(mbit(1), tree.guaranteed(mbit(60)));
  for (int count = 0; count < 2000; ++count) {
    tree.guaranteed(kbit(19));
  }
  Link link(tree);
  link.send_at_rate(0s, 2s, leaf, 200, mbit(30));
  for (ClassId other = leaf + 1; other < tree.classes.size(); ++other) {
    link.send_at_rate(0s, 2s, other, 200, kbit(effort::kSanitized ? 60 : 200));
  }
  link.run(2s);
  EXPECT_EQ(link.drops(leaf), 0U);
}

TEST(Sharing, DoesNotWaitForThousandsOfSlowLeavesThatAreEligibleAtOnce) {
  for (const std::uint16_t length : {1500, 9000}) {
    Tree tree(gbit(1));
    tree.max_frame = length;
    const ClassId heavy = tree.shared(mbit(450));
    const ClassId calls = tree.shared(mbit(1));
    tree.classes[calls].priority = 1;
    tree.limit(calls, mbit(60));
    for (int count = 0; count < 4500; ++count) {
      tree.guaranteed(kbit(100));
    }
    Link link(tree);
    // Classes that wake together each send a frame first, whatever their shares.
    link.send_at_rate(400ms, 2s, heavy, length, mbit(430));
    link.send_at_rate(0s, 2s, calls, length, mbit(50));
    for (ClassId other = calls + 1; other < tree.classes.size(); ++other) {
      link.flood(0s, 2s, other, length);
    }
    link.run(2s);
    EXPECT_EQ(link.drops(heavy), 0U) << length;
    EXPECT_LT(link.worst_delay(calls), 2ms) << length;
  }
}

// Smooth traffic builds no backlog of its own, so each of its packets is alone in its leaf.
TEST(InnerRate, HoldsBesideLonePacketsOfAnEarlierPriority) {
  Tree tree(gbit(1));
  const ClassId leaf = tree.shared(mbit(1), tree.guaranteed(mbit(600)));
  const ClassId first = tree.shared(mbit(1));
  tree.classes[first].priority = 1;
  for (int count = 0; count < 40; ++count) {
    tree.shared(mbit(1));
  }
  Link link(tree);
  link.send_at_rate(0s, 100ms, first, 1000, mbit(700));
  link.flood(10ms, 100ms, leaf);
  link.run(100ms);
  EXPECT_NEAR(link.bits_per_second(leaf, 20ms, 100ms), 600e6, 1e6);
}

TEST(InnerRate, IsNotOwedForTimeSpentIdle) {
  Tree tree(mbit(100));
  const ClassId leaf = tree.shared(mbit(1), tree.guaranteed(mbit(60)));
  const ClassId other = tree.shared(gbit(1));
  Link link(tree);
  link.flood(0s, 100ms, leaf);
  link.flood(500ms, 600ms, leaf);
  link.flood(0s, 600ms, other);
  link.run();
  EXPECT_NEAR(link.bytes_sent(leaf, 500ms, 505ms), 37'500, 3000);
}

TEST(Priority, TheEarliestTakesWhatGuaranteesLeaveUpToItsCeiling) {
  Tree tree(mbit(100));
  const ClassId calls = tree.guaranteed(mbit(1));
  tree.limit(calls, mbit(30));
  const ClassId light = tree.shared(mbit(1));
  const ClassId heavy = tree.shared(mbit(2));
  const ClassId last = tree.guaranteed(mbit(10));
  const ClassId urgent = tree.shared(kbit(1), last);
  tree.limit(urgent, mbit(4));
  const ClassId bulk = tree.shared(gbit(1), last);
  tree.classes[calls].priority = tree.classes[urgent].priority = 1;
  tree.classes[last].priority = 8;
  expect_rates(tree, {{calls, 30}, {light, 20}, {heavy, 40}, {urgent, 4}, {bulk, 6}});
  expect_rates(tree, {{calls, 30}, {bulk, 70}});
}

TEST(Priority, APacketWaitsOnlyForTheFrameOnTheLink) {
  Tree tree(mbit(100));
  const ClassId first = tree.shared(kbit(1));
  tree.classes[first].priority = 1;
  for (int count = 0; count < 50; ++count) {
    tree.shared(mbit(2));
  }
  Link link(tree);
  for (ClassId leaf = 1; leaf <= 50; ++leaf) {
    link.flood(0s, 200ms, leaf);
  }
  link.send_at_rate(1ms, 200ms, first, 1500, mbit(11));
  link.run();
  EXPECT_LE(link.worst_delay(first), 2 * tree.full_frame_time());
}

class BesideACeiling : public ::testing::TestWithParam<Discipline> {
 protected:
  /// Floods all the other leaves from one instant, and gives the class's rate in Mbit/s.
  static double rate_of(ClassId heavy, const Tree& tree, std::optional<Rate> offered = {}) {
    // Whole rounds of the light classes, which take 120 ms.
    const Time end = effort::kSanitized ? 480ms : 1440ms;
    Link link(tree);
    for (const ClassId leaf : tree.leaves()) {
      leaf == heavy&& offered ? link.send_at_rate(0s, end, leaf, 1500, *offered)
                              : link.flood(0s, end, leaf);
    }
    link.run(end);
    return link.bits_per_second(heavy, 240ms, end) / 1e6;
  }
};

INSTANTIATE_TEST_SUITE_P(All, BesideACeiling,
                         ::testing::Values(Discipline::hfsc, Discipline::cbq, Discipline::wfq));

TEST_P(BesideACeiling, AHeavyClassKeepsItsShareAmongThousandsOfLightOnes) {
  for (const bool guaranteed : {false, true}) {
    Tree tree(gbit(1), GetParam());
    const ClassId heavy = tree.shared(mbit(500));
    tree.limit(heavy, mbit(550));
    for (int count = 0; count < 5000; ++count) {
      guaranteed ? tree.guaranteed(kbit(100)) : tree.shared(kbit(100));
    }
    EXPECT_NEAR(rate_of(heavy, tree), 500, 10);
    EXPECT_NEAR(rate_of(heavy, tree, mbit(700)), 500, 10);
  }
}

TEST_P(BesideACeiling, IdleClassesLoosenNeitherACeilingNorADefaultQueue) {
  Tree tree(mbit(100), GetParam());
  const ClassId capped = tree.guaranteed(mbit(1));
  tree.limit(capped, mbit(10));
  const ClassId other = tree.shared(mbit(999));
  for (int count = 0; count < 20'000; ++count) {
    tree.guaranteed(kbit(0.1));
  }
  Link link(tree);
  link.flood(0s, 4s, other);
  link.send_at_rate(0s, 5s, capped, 1500, mbit(50));
  link.run();
  // It may make up 1,024 frame times, which are 123 ms.
  EXPECT_LT(link.bits_per_second(capped, 4s, 5s), 11.3e6);
  EXPECT_LT(link.sent().back()->departure, 5100ms);
}

TEST_P(BesideACeiling, AndAlsoBelowASlowParent) {
  Tree tree(gbit(1), GetParam());
  tree.shared(mbit(900));
  const ClassId parent = tree.shared(mbit(100));
  const ClassId heavy = tree.shared(mbit(50), parent);
  tree.limit(heavy, mbit(55));
  for (int count = 0; count < 500; ++count) {
    tree.shared(kbit(100), parent);
  }
  EXPECT_NEAR(rate_of(heavy, tree), 50, 1);
}

TEST_P(BesideACeiling, ARateThatEqualsItsCeilingHoldsBesideBursts) {
  for (const int siblings : {4, 100}) {
    Tree tree(mbit(100), GetParam());
    const ClassId heavy = tree.guaranteed(mbit(50));
    tree.limit(heavy, mbit(50));
    for (int count = 0; count < siblings; ++count) {
      tree.classes[tree.guaranteed(mbit(40.0 / siblings))].priority = 1;
    }
    Link link(tree);
    link.flood(0s, 3s, heavy);
    for (ClassId leaf = 1; leaf < tree.classes.size(); ++leaf) {
      for (int count = 0; count < 8; ++count) {
        link.send_at_rate(0s, 3s, leaf, 1500, mbit(38.4 / 8 / siblings));
      }
    }
    link.run(3s);
    EXPECT_NEAR(link.bits_per_second(heavy, 1s, 3s), 50e6, 1e6) << siblings;
  }
}

}  // namespace
}  // namespace fairway::sched::testing
