// The paper's own examples, and the faults that other shapers have shipped.

#include <gtest/gtest.h>

#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

TEST(HfscPaper, Fig7MapsBurstAndDelayToACurve) {
  EXPECT_EQ(ServiceCurve::from_delay({160}, 5ms, kbit(64)),
            (ServiceCurve{kbit(256), 5ms, kbit(64)}));
  EXPECT_EQ(ServiceCurve::from_delay({4000}, 16250us, mbit(5)),
            (ServiceCurve{{}, 9850us, mbit(5)}));
  EXPECT_EQ(ServiceCurve::from_delay({160}, 5ms, kbit(64)).time_to_serve({160}), 5ms);
  EXPECT_EQ(ServiceCurve::from_delay({4000}, 16250us, mbit(5)).time_to_serve({4000}), 16250us);
}

TEST(HfscPaper, Fig2AClassIsNotPunishedForItsExcess) {
  Tree tree(mbit(10));
  const ClassId first = tree.guaranteed({mbit(2.5), 100ms, mbit(7.5)});
  const ClassId second = tree.guaranteed({mbit(7.5), 100ms, mbit(2.5)});
  Link link(tree);
  link.flood(0s, 3s, first, 500);
  link.flood(1s, 3s, second, 500);
  link.run();
  EXPECT_NEAR(link.bits_per_second(first, 0s, 1s), 10e6, 1e4);
  EXPECT_NEAR(link.bits_per_second(second, 1s, 1100ms), 7.5e6, 0.2e6);
  EXPECT_NEAR(link.bits_per_second(first, 1s, 1100ms), 2.5e6, 0.2e6);
  EXPECT_NEAR(link.bits_per_second(first, 1100ms, 3s), 7.5e6, 0.05e6);
}

TEST(HfscPaper, AnIdleClassLeavesItsRateToItsSiblings) {
  Tree tree(mbit(10));
  std::vector<ClassId> steady;
  steady.reserve(4);
  for (int count = 0; count < 4; ++count) {
    steady.push_back(tree.guaranteed(mbit(1.5)));
  }
  const ClassId parent = tree.guaranteed(mbit(4));
  for (const double rate : {0.08, 0.48, 1.44}) {
    steady.push_back(tree.guaranteed(mbit(rate), parent));
  }
  const ClassId on_off = tree.guaranteed(mbit(2), parent);
  Link link(tree);
  for (const ClassId leaf : steady) {
    link.flood(0s, 15s, leaf, 512);
  }
  link.flood(0s, 5s, on_off, 512);
  link.flood(10s, 15s, on_off, 512);
  link.run();
  for (const ClassId leaf : steady) {
    const auto rate = static_cast<double>(tree.classes[leaf].rate.bits_per_second);
    const double factor = tree.classes[leaf].parent == parent ? 2 : 1;
    EXPECT_NEAR(link.bits_per_second(leaf, 0s, 5s), rate, 3e3);
    EXPECT_NEAR(link.bits_per_second(leaf, 5s, 10s), factor * rate, 3e3);
    EXPECT_NEAR(link.bits_per_second(leaf, 10s, 15s), rate, 3e3);
  }
}

TEST(HfscPaper, TheDelayBoundDoesNotDependOnDepth) {
  Tree tree(mbit(10));
  std::vector<ClassId> floods;
  ClassId parent = kNoClass;
  for (int depth = 0; depth < 200; ++depth) {
    floods.push_back(tree.guaranteed(kbit(45), parent));
    parent = tree.guaranteed(kbit(10'000 - 45 * (depth + 1)), parent);
  }
  const ClassId audio = tree.guaranteed(ServiceCurve::from_delay({160}, 5ms, kbit(64)), parent);
  Link link(tree);
  for (const ClassId leaf : floods) {
    link.flood(0s, 3s, leaf);
  }
  link.send_at_rate(0s, 3s, audio, 160, kbit(64));
  link.run();
  EXPECT_LE(link.worst_delay(audio), 5ms + 2 * tree.full_frame_time());
}

class EveryRate : public ::testing::TestWithParam<std::uint64_t> {};

INSTANTIATE_TEST_SUITE_P(Hfsc, EveryRate,
                         ::testing::Values(100, 1'000, 1'001, 64'000, 2'200'000'000, 4'294'967'297,
                                           34'400'000'000, 69'000'000'001, 799'999'999'999,
                                           800'000'000'000));

TEST_P(EveryRate, TheLinkIsExactToTheNanosecond) {
  const Rate rate{GetParam()};
  Tree tree(rate);
  const ClassId leaf = tree.guaranteed(rate);
  Link link(tree);
  link.flood(0s, time_to_send({61 * 20'000}, rate), leaf, 61);
  link.run();
  ASSERT_GE(link.sent().size(), 20'000U);
  Uint128 bits = 0;
  for (const Fate* fate : link.sent()) {
    bits += 61 * 8;
    ASSERT_EQ(fate->departure.count(),
              static_cast<std::int64_t>(bits * 1'000'000'000 / GetParam()));
  }
}

TEST_P(EveryRate, ACeilingAndAGuaranteeAreExactOnTheFastestLink) {
  const Rate rate{GetParam()};
  const Time span = time_to_send({1500 * 5000}, rate);
  for (const bool by_real_time : {false, true}) {
    Tree tree(kMaxRate);
    const ClassId leaf = by_real_time ? tree.guaranteed(rate) : tree.shared(kbit(1));
    tree.limit(leaf, rate);
    Link link(tree);
    link.flood(0s, span, leaf);
    link.run();
    EXPECT_NEAR(link.bytes_sent(leaf, 0s, span), 1500 * 5000, 1500);
  }
}

TEST(Hfsc, ALeafWithOnlyARealTimeCurveGetsThatAndNoMore) {
  Tree tree(mbit(100));
  const ClassId leaf = tree.guaranteed(mbit(3));
  tree.classes[leaf].link_share.reset();
  tree.classes[leaf].share = {};
  Link link(tree);
  link.flood(0s, 1s, leaf);
  link.run();
  EXPECT_NEAR(link.bytes_sent(leaf, 0s, 1s), 375'000, 1500);
}

TEST(Hfsc, AShortPauseEarnsNoSecondBurst) {
  Tree tree(mbit(100));
  const ClassId leaf = tree.shared(mbit(1));
  tree.classes[leaf].upper_limit = ServiceCurve{mbit(50), 100ms, mbit(1)};
  Link link(tree);
  link.flood(0s, 200ms, leaf);
  link.flood(300ms, 500ms, leaf);
  link.flood(10s, 11s, leaf);
  link.run();
  EXPECT_NEAR(link.bytes_sent(leaf, 0s, 100ms), 625'000, 3000);
  EXPECT_NEAR(link.bytes_sent(leaf, 0s, 500ms), 625'000 + 50'000, 3000);
  EXPECT_NEAR(link.bytes_sent(leaf, 10s, 10100ms), 625'000, 3000);
}

// Each frame of the slow class moves virtual time by 2^53, so it wraps every 2,000 or so.
TEST(Hfsc, AClassThatWakesAfterVirtualTimeHasWrappedIsNeitherStarvedNorFavoured) {
  for (int frames_asleep = 0; frames_asleep < 9000; frames_asleep += 311) {
    Tree tree(gbit(1));
    tree.shared(kMaxRate);
    const ClassId steady = tree.shared(kbit(1));
    const ClassId sleeper = tree.shared(kbit(1));
    const Time wake = (frames_asleep + 100) * tree.full_frame_time();
    const Time end = wake + 400 * tree.full_frame_time();
    Link link(tree);
    link.flood(0s, end, steady);
    link.flood(0s, 100 * tree.full_frame_time(), sleeper);
    link.flood(wake, end, sleeper);
    link.run();
    ASSERT_NEAR(link.bytes_sent(sleeper, wake, end), 200 * 1500, 10 * 1500) << frames_asleep;
  }
}

TEST(Hfsc, SharesHoldAfterAYearOfSilence) {
  Tree tree(gbit(100));
  const ClassId small = tree.guaranteed(gbit(10));
  const ClassId large = tree.guaranteed(gbit(30));
  Link link(tree);
  const Time later = 365 * 24h;
  link.flood(0s, 1ms, small);
  link.flood(later, later + 1ms, small);
  link.flood(later, later + 1ms, large);
  link.run();
  EXPECT_NEAR(link.bits_per_second(large, later, later + 1ms), 75e9, 0.1e9);
}

TEST(Hfsc, AGuaranteeAboveTheShareIsNotHeldAgainstAClassLater) {
  Tree tree(mbit(10));
  const ClassId favoured = tree.guaranteed(mbit(4));
  tree.classes[favoured].link_share = ServiceCurve::linear(tree.classes[favoured].share = mbit(1));
  const ClassId peer = tree.shared(mbit(1));
  const ClassId heavy = tree.shared(mbit(20));
  Link link(tree);
  link.flood(0s, 32s, favoured);
  link.flood(0s, 32s, peer);
  link.flood(0s, 30s, heavy);
  link.run();
  EXPECT_NEAR(link.bits_per_second(favoured, 0s, 30s), 4e6, 0.01e6);
  EXPECT_NEAR(link.bits_per_second(favoured, 30200ms, 32s), 5e6, 0.05e6);
}

TEST(Hfsc, TimeSpentAtACeilingIsNotSavedUp) {
  Tree tree(mbit(10));
  const ClassId capped = tree.shared(mbit(1));
  tree.limit(capped, mbit(4));
  const ClassId light = tree.shared(mbit(1));
  const ClassId heavy = tree.shared(mbit(8));
  Link link(tree);
  link.flood(0s, 32s, capped);
  link.flood(0s, 32s, light);
  link.flood(30s, 32s, heavy);
  link.run();
  EXPECT_NEAR(link.bits_per_second(capped, 0s, 30s), 4e6, 0.01e6);
  EXPECT_NEAR(link.bits_per_second(capped, 30100ms, 32s), 1e6, 0.02e6);
}

TEST(Hfsc, AHeavyClassNearItsCeilingKeepsItsShareAmongManyLightOnes) {
  Tree tree(gbit(1));
  const ClassId heavy = tree.shared(mbit(500));
  tree.limit(heavy, mbit(550));
  for (int count = 0; count < 500; ++count) {
    tree.shared(mbit(1));
  }
  Link link(tree);
  for (const ClassId leaf : tree.leaves()) {
    link.flood(0s, 600ms, leaf);
  }
  link.run();
  EXPECT_NEAR(link.bits_per_second(heavy, 120ms, 600ms), 500e6, 5e6);
}

TEST(Hfsc, ASlowSiblingDoesNotKeepAWakingClassWaiting) {
  Tree tree(mbit(100));
  const ClassId slow = tree.shared(kbit(1));
  const ClassId busy = tree.shared(mbit(50));
  const ClassId waking = tree.shared(mbit(50));
  Link link(tree);
  link.flood(0s, 1s, slow);
  link.flood(0s, 1s, busy);
  link.send(500ms, waking, 1500);
  link.run();
  EXPECT_LE(link.worst_delay(waking), 3 * tree.full_frame_time());
}

/// A site whose leaves all flood with short frames. It is large enough for prefetching to look
/// ahead.
ClassId add_busy_site(Tree& tree) {
  const ClassId site = tree.shared(gbit(1));
  for (int leaf = 0; leaf < 1100; ++leaf) {
    tree.shared(mbit(1), site);
  }
  return site;
}

void flood_with_short_frames(Link& link, const Tree& tree, Time until) {
  for (const ClassId leaf : tree.leaves()) {
    link.flood(0s, until, leaf, 60);
  }
  link.run();
}

/// Its leaves take turns to send one packet, each once a millisecond.
void send_lone_packets(Link& link, ClassId site, Time until) {
  for (int count = 0; Time(count * 909) < until; ++count) {
    link.send(Time(count * 909), site + 1 + count % 1100, 900);
  }
}

// The lone packets are four fifths of the link. A site may be 16 frames ahead, and two by
// Theorem 3.
TEST(Hfsc, LonePacketsTakeNoMoreThanTheirSitesShare) {
  Tree tree(gbit(10));
  const ClassId light = add_busy_site(tree);
  const ClassId heavy = add_busy_site(tree);
  Link link(tree);
  send_lone_packets(link, light, 2ms);
  link.flood(0s, 2ms, heavy + 1);
  link.run(2ms);
  for (Time end = 100us; end <= 2ms; end += 100us) {
    EXPECT_NEAR(link.bytes_sent(light, 0s, end), link.bytes_sent(heavy, 0s, end), 18 * 1500);
  }
}

TEST(Hfsc, LonePacketsKeepToTheirSitesCeilingBesideABacklog) {
  Tree tree(gbit(10));
  const ClassId light = add_busy_site(tree);
  tree.limit(light, gbit(2));
  const ClassId heavy = add_busy_site(tree);
  Link link(tree);
  send_lone_packets(link, light, 2ms);
  link.flood(0s, 2ms, heavy + 1);
  link.run(2ms);
  EXPECT_NEAR(link.bytes_sent(light, 0s, 2ms), 500'000, 3 * 1500);
}

// Theorem 3 allows each a full frame, and a bucket adds half of one.
TEST(Hfsc, SitesThatSendShortFramesAlternateAsIfTheySentFullOnes) {
  Tree tree(gbit(10));
  const ClassId first = add_busy_site(tree);
  add_busy_site(tree);
  Link link(tree);
  flood_with_short_frames(link, tree, 1ms);
  int lead = 0;
  for (const Fate* fate : link.sent()) {
    if (fate->departure < 1ms) {
      lead += link.is_within(fate->packet.leaf, first) ? 60 : -60;
      ASSERT_LE(std::abs(lead), 1500 + 750);
    }
  }
  EXPECT_NEAR(link.bytes_sent(first, 0s, 1ms), 625'000, 1500);
}

TEST(Hfsc, ASiteThatSendsShortFramesKeepsWithinAFrameAndAHalfOfItsCeiling) {
  Tree tree(gbit(10));
  const ClassId site = add_busy_site(tree);
  tree.limit(site, gbit(2));
  Link link(tree);
  flood_with_short_frames(link, tree, 2ms);
  std::int64_t bytes = 0;
  for (const Fate* fate : link.sent()) {
    bytes += fate->packet.length;
    ASSERT_LE(bytes, fate->departure / 4ns + 1500 + 750);
  }
  EXPECT_NEAR(link.bytes_sent(site, 0s, 2ms), 500'000, 1500 + 750);
}

}  // namespace
}  // namespace fairway::sched::testing
