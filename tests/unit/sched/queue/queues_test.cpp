#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

/// One leaf, number 0, that has a 10 Mbit/s link to itself.
Tree with_queue(const QueueSpec& queue, Discipline discipline = Discipline::hfsc) {
  Tree tree(mbit(10), discipline);
  tree.classes[tree.guaranteed(mbit(10))].queue = queue;
  return tree;
}

template <typename Predicate>
std::vector<Fate> fates_where(const Link& link, Predicate predicate) {
  std::vector<Fate> found;
  std::copy_if(link.fates().begin(), link.fates().end(), std::back_inserter(found), predicate);
  return found;
}

TEST(Limit, CountsPacketsOrBytes) {
  for (const Discipline discipline : {Discipline::fifo, Discipline::hfsc}) {
    for (const auto& [queue, kept] : {std::pair(QueueSpec{.limit_packets = 20}, 20U),
                                      std::pair(QueueSpec{.limit_bytes = Bytes{3099}}, 30U)}) {
      Link link(with_queue(queue, discipline));
      for (int count = 0; count < 50; ++count) {
        link.send(0s, 0, 100);
      }
      link.run();
      EXPECT_EQ(link.sent().size(), kept);
      EXPECT_EQ(link.fates().back().drop, DropReason::queue_full);
    }
  }
}

TEST(Limit, ALargeOneIsHonoured) {
  Link link(with_queue({.limit_packets = 300'000}));
  for (int count = 0; count < 300'001; ++count) {
    link.send(0s, 0, 60);
  }
  link.run(1ns);
  EXPECT_EQ(link.drops(0), 1U);
}

TEST(Limit, FloodsLeaveRoomForAGuaranteedBurst) {
  Tree tree(mbit(100));
  const ClassId voice = tree.guaranteed(ServiceCurve::from_delay({6000}, 5ms, kbit(64)));
  tree.classes[voice].burst = Bytes{6000};
  for (int count = 0; count < 40; ++count) {
    tree.shared(mbit(1));
  }
  Link link(tree);
  for (int round = 0; round < 1000; ++round) {
    for (ClassId flood = 1; flood <= 40; ++flood) {
      link.send(0s, flood, 60);
    }
  }
  for (int count = 0; count < 100; ++count) {
    link.send(0s, voice, 60);
  }
  link.run();
  EXPECT_EQ(link.drops(voice), 0U);
  EXPECT_LE(link.sent().size(), packet_capacity(tree));
  EXPECT_EQ(link.fates()[39'999].drop, DropReason::queue_buffer_full);
  EXPECT_NEAR(static_cast<double>(link.drops(1)), static_cast<double>(link.drops(40)), 1);
}

TEST(Fifo, KeepsArrivalOrderWithinOneBuffer) {
  Tree tree(mbit(1), Discipline::fifo);
  tree.guaranteed(kbit(900));
  tree.guaranteed(kbit(1));
  tree.buffer_size = Bytes{5000};
  tree.overhead = Overhead::ethernet();
  Link link(tree);
  for (const ClassId leaf : {1, 1, 0, 1, 0, 0}) {
    link.send(0s, leaf, 976);
  }
  link.send(0s, 0, 14);
  link.run();
  EXPECT_EQ(link.fates()[4].departure, 5 * 8ms);
  EXPECT_EQ(link.fates()[5].drop, DropReason::queue_buffer_full);
  EXPECT_EQ(link.fates()[6].departure, 5 * 8ms + 84 * 8us);
}

// A source 5% too fast needs one packet in 21 gone. With signals spaced uniformly that takes a
// probability near 1/41, a quarter of the way from 100 packets to 300.
TEST(Red, SettlesWhereItsDropsMatchTheExcess) {
  Link link(with_queue({.kind = QueueKind::red, .limit_packets = 600}));
  link.send_at_rate(0s, 60s, 0, 1250, mbit(10.5));
  link.run(60s);
  double waited = 0;
  const auto settled = fates_where(
      link, [](const Fate& fate) { return fate.packet.arrival > 20s && fate.departure != kNever; });
  for (const Fate& fate : settled) {
    waited += std::chrono::duration<double, std::milli>(fate.start - fate.packet.arrival).count();
  }
  EXPECT_NEAR(waited / static_cast<double>(settled.size()), 149, 6);
  EXPECT_TRUE(fates_where(link, [](const Fate& fate) {
                return fate.drop == DropReason::queue_full;
              }).empty());
}

TEST(Red, MarksBetweenItsThresholdsAndDropsAbove) {
  for (const bool ecn : {true, false}) {
    Link link(with_queue({.kind = QueueKind::red, .limit_packets = 600, .ecn = ecn}));
    link.send_at_rate(0s, 20s, 0, 1250, mbit(10.5), {.ecn = true});
    link.run();
    // The queue grows by 50 packets a second: past the upper threshold after 6 s.
    const auto dropped = fates_where(link, [](const Fate& fate) { return fate.drop.has_value(); });
    const auto marked =
        fates_where(link, [](const Fate& fate) { return fate.packet.congested != 0; });
    ASSERT_FALSE(dropped.empty());
    EXPECT_EQ(dropped.front().packet.arrival > 6s, ecn);
    EXPECT_EQ(marked.empty(), !ecn);
    EXPECT_EQ(link.scheduler().counters(0).marked_packets, marked.size());
  }
}

TEST(Red, ForgetsCongestionWhileIdle) {
  Link link(with_queue({.kind = QueueKind::red, .limit_packets = 600}));
  link.send_at_rate(0s, 5s, 0, 1250, mbit(20));
  link.send_at_rate(10s, 10100ms, 0, 1250, mbit(15));
  link.run();
  EXPECT_GT(link.drops(0), 0U);
  EXPECT_TRUE(fates_where(link, [](const Fate& fate) {
                return fate.packet.arrival >= 10s && fate.drop;
              }).empty());
}

// RFC 8289, section 5.6: the nth gap between signals is interval / sqrt(n).
TEST(FqCodel, FollowsTheControlLaw) {
  for (const bool ecn : {false, true}) {
    Link link(with_queue({.kind = QueueKind::fq_codel, .limit_packets = 10'000}));
    link.send_at_rate(0s, 2s, 0, 1250, mbit(20), {.ecn = ecn});
    link.run(2s);
    const auto signalled =
        fates_where(link, [](const Fate& fate) { return fate.drop || fate.packet.congested != 0; });
    ASSERT_GT(signalled.size(), 50U);
    EXPECT_EQ(link.drops(0), ecn ? 0 : signalled.size());
    // The wait grows by half a millisecond a packet, so it passes 5 ms after about 11 ms.
    double expected = 0.011 + 0.1;
    for (std::size_t count = 1; count <= 50; ++count) {
      EXPECT_NEAR(std::chrono::duration<double>(signalled[count - 1].start).count(), expected,
                  0.003)
          << count;
      expected += 0.1 / std::sqrt(count);
    }
  }
}

TEST(FqCodel, LeavesAShortBurstAlone) {
  Link link(with_queue({.kind = QueueKind::fq_codel, .limit_packets = 1000}));
  for (int count = 0; count < 90; ++count) {
    link.send(0s, 0, 1250);
  }
  link.run();
  EXPECT_EQ(link.drops(0), 0U);
}

TEST(FqCodel, SharesBytesEquallyAndSparesASparseFlow) {
  Link link(with_queue({.kind = QueueKind::fq_codel, .limit_packets = 100}));
  link.send_at_rate(0s, 5s, 0, 1500, mbit(40), {.flow = 1});
  link.send_at_rate(0s, 5s, 0, 300, mbit(6), {.flow = 2});
  link.send_at_rate(1s, 5s, 0, 160, kbit(64), {.flow = 3});
  link.run(5s);
  std::array<double, 4> bytes{};
  for (const Fate& fate : link.fates()) {
    bytes[fate.packet.flow_hash] += fate.departure != kNever ? fate.packet.length : 0;
    if (fate.packet.flow_hash == 3) {
      // The frame on the wire, the head behind it, and its own.
      ASSERT_LE(fate.departure - fate.packet.arrival, 1200us + 1200us + 128us);
    }
  }
  EXPECT_NEAR(bytes[1] / bytes[2], 1, 0.02);
}

TEST(FqCodel, AFullQueueSparesASparseFlowAmongManyBulkOnes) {
  Link link(with_queue({.kind = QueueKind::fq_codel}));
  for (std::uint16_t flow = 1; flow <= 100; ++flow) {
    link.send_at_rate(flow * 377us, 10s, 0, 1500, kbit(300), {.flow = flow});
  }
  link.send_at_rate(0s, 10s, 0, 160, kbit(64));
  link.run();
  EXPECT_GT(link.drops(0), 10'000U);
  EXPECT_TRUE(fates_where(link, [](const Fate& fate) {
                return fate.packet.flow_hash == 0 && fate.drop;
              }).empty());
}

// At 55 kbit/s a frame takes 218 ms. A sender that keeps two in flight has no standing queue.
TEST(FqCodel, ItsTimesFollowTheRateThatTheClassGets) {
  Tree tree(kbit(2200));
  const ClassId slow = tree.shared(kbit(25));
  tree.limit(slow, kbit(256));
  tree.classes[slow].queue = {.kind = QueueKind::fq_codel, .limit_packets = 100};
  const ClassId other = tree.shared(kbit(975));
  Link link(tree);
  link.flood(0s, 60s, other);
  link.send_at_rate(0s, 60s, slow, 1500, kbit(100), {.flow = 1});
  link.send_at_rate(5s, 60s, slow, 98, kbit(8), {.flow = 2});
  link.run();
  EXPECT_NEAR(link.bits_per_second(slow, 5s, 60s), 55e3, 1e3);
  EXPECT_GT(link.drops(slow), 100U);
  EXPECT_TRUE(fates_where(link, [](const Fate& fate) {
                return fate.packet.flow_hash == 2 && fate.drop;
              }).empty());
}

TEST(FqCodel, ABacklogDrainsPastALimitThatWasLoweredBelowAFrame) {
  Link link(with_queue({.kind = QueueKind::fq_codel, .limit_bytes = Bytes{10'000}}));
  link.send_at_rate(0s, 100ms, 0, 1500, mbit(20));
  link.send_at_rate(200ms, 300ms, 0, 500, mbit(1));
  link.replace(50ms, with_queue({.kind = QueueKind::fq_codel, .limit_bytes = Bytes{1000}}));
  link.run();
  EXPECT_EQ(link.bytes_sent(0, 60ms, 200ms), 0);
  EXPECT_EQ(link.bytes_sent(0, 200ms, 1s), 12'500);
}

TEST(ManagedQueues, LeaveAGuaranteedBurstAlone) {
  for (const QueueKind kind : {QueueKind::red, QueueKind::fq_codel}) {
    Tree tree(mbit(10));
    const ClassId leaf = tree.guaranteed(mbit(1));
    tree.limit(leaf, mbit(1));
    tree.classes[leaf].burst = Bytes{100'000};
    tree.classes[leaf].queue.kind = kind;
    Link link(tree);
    for (int count = 0; count < 99; ++count) {
      link.send(0s, leaf, 1000);
    }
    link.send_at_rate(0s, 10s, leaf, 1000, mbit(1));
    link.run();
    EXPECT_EQ(link.drops(leaf), 0U);
  }
}

TEST(DefaultLimit, HoldsFiftyMillisecondsAtTheRateThatTheClassGets) {
  for (const Discipline discipline : {Discipline::hfsc, Discipline::cbq, Discipline::wfq}) {
    Tree tree(mbit(100), discipline);
    const ClassId large = tree.shared(mbit(95));
    const ClassId small = tree.shared(mbit(5));
    Link link(tree);
    link.flood(1s, 4s, large);
    link.send_at_rate(0s, 5s, small, 1500, mbit(120));
    link.run();
    for (const Fate* fate : link.sent()) {
      // Alone, squeezed, and alone again.
      const Time at = fate->packet.arrival;
      if (fate->packet.leaf == small &&
          ((at > 500ms && at < 900ms) || (at > 2500ms && at < 3900ms) || at > 4600ms)) {
        ASSERT_NEAR((fate->start - at).count(), 50e6, 8e6) << at.count();
      }
    }
  }
}

TEST(DefaultLimit, AnOldBacklogGivesWayWhenTheRateFalls) {
  Tree tree(mbit(100));
  const ClassId large = tree.shared(mbit(95));
  const ClassId small = tree.shared(mbit(5));
  Link link(tree);
  link.send_at_rate(0s, 1s, small, 1500, mbit(110));
  link.send_at_rate(1s, 2s, small, 1500, mbit(1));
  link.flood(1s, 2s, large);
  link.run();
  for (const Fate& fate : link.fates()) {
    if (fate.packet.leaf == small && fate.packet.arrival > 1250ms) {
      ASSERT_LT(fate.departure - fate.packet.arrival, 100ms) << fate.packet.arrival.count();
    }
  }
}

TEST(DefaultLimit, ASlowPlanTakesTheFirstWindowOfTcp) {
  Tree tree(mbit(10));
  tree.limit(tree.guaranteed(mbit(1)), mbit(1));
  Link link(tree);
  for (int count = 0; count < 100; ++count) {
    link.send(count / 10 * 240ms, 0, 1500);
  }
  link.run();
  EXPECT_EQ(link.drops(0), 0U);
}

TEST(DefaultLimit, TakesABurstWholeOnAFreeLink) {
  Tree tree(gbit(1));
  const ClassId leaf = tree.guaranteed(kbit(64));
  Link link(tree);
  for (int count = 0; count < 10'000; ++count) {
    link.send(count / 1000 * 100ms, leaf, 1500);
  }
  link.run();
  EXPECT_EQ(link.drops(leaf), 0U);
}

TEST(FqCodel, LeavesThatShareTheFlowTableStayApart) {
  Tree tree(gbit(1));
  for (int count = 0; count < 300; ++count) {
    tree.classes[tree.guaranteed(mbit(3))].queue = {.kind = QueueKind::fq_codel,
                                                    .limit_bytes = Bytes{3000}};
  }
  Link link(tree);
  Random random(1);
  for (int count = 0; count < 100'000; ++count) {
    link.send(count * 400ns, between(random, 0, 299), between(random, 60, 200),
              {.flow = static_cast<std::uint16_t>(random())});
  }
  link.run();
  std::vector<std::uint64_t> sent(tree.classes.size());
  for (const Fate& fate : link.fates()) {
    ASSERT_EQ(fate.times_returned, 1);
    sent[fate.packet.leaf] += fate.drop ? 0 : fate.packet.length;
  }
  for (const ClassId leaf : tree.leaves()) {
    ASSERT_EQ(link.scheduler().counters(leaf).sent_bytes, sent[leaf]);
  }
  EXPECT_GT(link.drops(0), 0U);
}

}  // namespace
}  // namespace fairway::sched::testing
