// A link whose scheduler is replaced while packets flow.

#include "sched/handover.hpp"

#include <gtest/gtest.h>

#include "sched/churn.hpp"
#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

void reload_every(Link& link, const Tree& tree, Time period, Time until) {
  for (Time at = period; at < until; at += period) {
    link.replace(at, tree);
  }
  link.run();
}

class Reloaded : public ::testing::TestWithParam<Discipline> {};
INSTANTIATE_TEST_SUITE_P(Trees, Reloaded,
                         ::testing::Values(Discipline::hfsc, Discipline::wfq, Discipline::cbq));

TEST_P(Reloaded, ReloadsEarnNoBurstAboveACeiling) {
  Tree tree(mbit(100), GetParam());
  const ClassId site = tree.guaranteed(mbit(1));
  const ClassId under_site = tree.guaranteed(kbit(500), site);
  const ClassId capped = tree.guaranteed(kbit(100));
  tree.limit(site, mbit(1.2));
  tree.limit(capped, kbit(600));
  Link link(tree);
  link.flood(0s, 1s, under_site);
  link.flood(0s, 1s, capped);
  reload_every(link, tree, 3ms, 1s);
  EXPECT_NEAR(link.bytes_sent(site, 0s, 1s), 150'000, 3 * 1500);
  EXPECT_NEAR(link.bytes_sent(capped, 0s, 1s), 75'000, 3 * 1500);
}

TEST_P(Reloaded, SharesHoldThroughFrequentReloads) {
  Tree tree(mbit(12), GetParam());
  const ClassId light = tree.guaranteed(mbit(1));
  const ClassId heavy = tree.guaranteed(mbit(11));
  Link link(tree);
  link.flood(0s, 2s, light);
  link.flood(0s, 2s, heavy);
  reload_every(link, tree, 7ms, 2s);
  EXPECT_NEAR(link.bits_per_second(light, 0s, 2s), 1e6, 0.05e6);
  EXPECT_NEAR(link.bits_per_second(heavy, 0s, 2s), 11e6, 0.05e6);
}

TEST_P(Reloaded, NewRatesHoldAtOnceAndTheBacklogStays) {
  const auto split = [](Rate link, Rate first) {
    Tree tree(link, GetParam());
    tree.guaranteed(first);
    tree.guaranteed(Rate{link.bits_per_second - first.bits_per_second});
    return tree;
  };
  Link link(split(mbit(100), mbit(90)));
  for (int count = 0; count < 300; ++count) {
    link.send(0s, 0, 1500);
    link.send(0s, 1, 1500);
  }
  // The slower link's queues hold 64 frames by default.
  link.replace(1ms, split(mbit(12), mbit(3)));
  link.run();
  EXPECT_NEAR(link.bytes_sent(0, 2ms, 302ms), 112'500, 2 * 1500);
  EXPECT_NEAR(link.bytes_sent(1, 2ms, 302ms), 337'500, 2 * 1500);
  EXPECT_EQ(link.sent().size(), 600U);
}

TEST(Handover, AReloadEarnsNoSecondBurstOfGuaranteedService) {
  Tree tree(mbit(100));
  const ClassId voice = tree.guaranteed(ServiceCurve::from_delay({3000}, 1ms, kbit(120)));
  tree.classes[voice].link_share.reset();
  tree.classes[voice].share = {};
  Link link(tree);
  link.flood(0s, 1s, voice);
  reload_every(link, tree, 10ms, 1s);
  EXPECT_NEAR(link.bytes_sent(voice, 0s, 1s), 3000 + 15'000, 1500);
}

struct Drops : DropSink {
  void release(std::span<const Drop> drops) noexcept override {
    all.insert(all.end(), drops.begin(), drops.end());
  }
  std::vector<Drop> all;
};

void send_one(Scheduler& scheduler, ClassId leaf) {
  const Packet packet = make_packet(leaf, 100);
  scheduler.enqueue({&packet, 1}, {});
}

TEST(Handover, ClassesAreMatchedByNameAndAParentKeepsItsCounts) {
  Tree before(mbit(100));
  const ClassId site = before.guaranteed(mbit(10));
  const ClassId leaving = before.guaranteed(mbit(1), site);
  const ClassId staying = before.guaranteed(mbit(1), site);
  Tree after(mbit(100));
  const ClassId new_staying = after.guaranteed(mbit(1), after.guaranteed(mbit(10)));
  after.classes[new_staying].name = before.classes[staying].name;

  Drops drops;
  const auto old = make_scheduler(before, {.lead = 1s}, drops);
  std::array<Packet, kBurst> out{};
  send_one(*old, leaving);
  send_one(*old, leaving);
  send_one(*old, staying);
  ASSERT_EQ(old->dequeue(out, {}).count, 3U);
  send_one(*old, leaving);
  send_one(*old, staying);

  const auto next = make_scheduler(after, {.lead = 1s}, drops);
  Handover handover(before, *old, after, *next);
  EXPECT_EQ(handover.successors()[leaving], kNoClass);
  handover.begin({});
  ASSERT_TRUE(handover.step({}));
  handover.finish();
  const LeafCounters kept = next->counters(new_staying);
  EXPECT_EQ(kept.sent_packets, 1U);
  EXPECT_EQ(kept.backlog_packets, 1U);
  EXPECT_EQ((next->counters(site) += kept).sent_packets, 3U);
  ASSERT_EQ(drops.all.size(), 1U);
  EXPECT_EQ(drops.all[0].reason, DropReason::queue_purged);
}

TEST(Handover, ALargeTreeMovesInSlicesWithItsDelayClassFirst) {
  Tree tree(gbit(10));
  for (int count = 0; count < 5000; ++count) {
    tree.guaranteed(mbit(1));
  }
  const ClassId voice = tree.guaranteed(ServiceCurve::from_delay({1500}, 1ms, kbit(64)));
  Drops drops;
  const auto old = make_scheduler(tree, {}, drops);
  for (ClassId leaf = 0; leaf <= voice; ++leaf) {
    send_one(*old, leaf);
  }
  const auto next = make_scheduler(tree, {}, drops);
  Handover handover(tree, *old, tree, *next);
  handover.begin({});
  EXPECT_EQ(next->counters(voice).backlog_packets, 1U);
  int steps = 1;
  while (!handover.step({})) {
    ++steps;
  }
  EXPECT_GE(steps, 10);
  EXPECT_EQ(next->counters(4999).backlog_packets, 1U);
  EXPECT_TRUE(drops.all.empty());
}

TEST(Handover, EveryDisciplineKeepsItsRulesUnderRandomChanges) {
  Churned sum;
  for (std::uint64_t seed = 0; seed < 4 * seeds(); ++seed) {
    Random random(seed);
    std::vector<std::uint8_t> script(between(random, 10, 1500));
    std::generate(script.begin(), script.end(), std::ref(random));
    Churned churned;
    ASSERT_NO_THROW(churned = churn(script)) << "seed " << seed;
    sum = {sum.sent + churned.sent, sum.dropped + churned.dropped, sum.changes + churned.changes};
  }
  EXPECT_GT(sum.sent, 100 * seeds());
  EXPECT_GT(sum.dropped, 0U);
  EXPECT_GT(sum.changes, seeds());
}

}  // namespace
}  // namespace fairway::sched::testing
