// CBQ's parts, each on a small tree. The paper's simulations are in tests/unit/sim.

#include <gtest/gtest.h>

#include <cmath>

#include "sched/cbq/estimator.hpp"
#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;
using Parts = std::vector<double>;

Tree cbq_tree(Rate link = mbit(10)) {
  return Tree(link, Discipline::cbq);
}

ClassId first(Tree& tree, ClassId id) {
  tree.classes[id].priority = 1;
  return id;
}

/// Floods the leaves, and expects each to get its percentage of the link.
void expect_parts(const Tree& tree, const std::vector<ClassId>& flooded, const Parts& parts) {
  const Time end = time_to_send({1500 * 3000UL}, tree.rate);
  Link link(tree);
  for (const ClassId leaf : flooded) {
    link.flood({}, end, leaf, leaf % 2 == 0 ? 1500 : 300);
  }
  link.run(end);
  for (std::size_t index = 0; index < flooded.size(); ++index) {
    EXPECT_NEAR(link.bytes_sent(flooded[index], {}, end) / (15 * 3000), parts[index], 0.3)
        << "class " << flooded[index];
  }
}

TEST(CbqEstimator, AnIdleClassSendsTheBurstOfEquationOne) {
  for (const std::uint32_t size : {100, 500, 1500}) {
    cbq::Estimator estimator(mbit(1), {1'000'000});
    estimator.wake(1h, 12'000);
    int sent = 0;
    for (; estimator.time_to_send() <= 1h; ++sent) {
      estimator.charge(size, 1h);
    }
    // Footnote 4, on a link of infinite speed. The average starts at A = w * 12,000 B / b.
    const double w = 1.0 / 16;
    EXPECT_NEAR(sent, std::log(w * 12'000 / size + 1) / -std::log(1 - w), 1) << size;
  }
}

TEST(CbqEstimator, BorrowingFollowsTheMovingAverageDownToItsLowerBound) {
  const double w = 1.0 / 16;
  const double spacing = 8e6;  // s/b in nanoseconds
  cbq::Estimator unbounded(mbit(1), {});
  cbq::Estimator bounded(mbit(1), {});
  double average = 0;
  for (Time now{}; now < 200ms; now += 2ms) {
    average = now == 0ms ? 0 : (1 - w) * average + w * (2e6 - spacing);
    unbounded.charge_borrowed(1000, now, 1'000'000);
    bounded.charge_borrowed(1000, now, 3000);
    const double wait = -average * (1 - w) / w + spacing;  // equation 2
    EXPECT_NEAR((unbounded.time_to_send() - now).count(), wait, 100);
    EXPECT_NEAR((bounded.time_to_send() - now).count(), std::min(wait, 4 * spacing), 100);
  }
}

/// Fig. 4: two agencies, each with a real-time class that goes first and another.
struct Agencies {
  Tree tree = cbq_tree();
  ClassId a = tree.guaranteed(mbit(5));
  ClassId a1 = first(tree, tree.guaranteed(mbit(1), a));
  ClassId a2 = tree.guaranteed(mbit(4), a);
  ClassId b = tree.guaranteed(mbit(5));
  ClassId b1 = first(tree, tree.guaranteed(mbit(1), b));
  ClassId b2 = tree.guaranteed(mbit(4), b);

  /// The `early` leaves are flooded throughout. Returns how many frames each class sends in the
  /// five frame times after the `late` ones join them.
  [[nodiscard]] Parts after_joining(const std::vector<ClassId>& early,
                                    const std::vector<ClassId>& late) const {
    Link link(tree);
    for (const ClassId leaf : early) {
      link.flood(0s, 2s, leaf);
    }
    for (const ClassId leaf : late) {
      link.flood(1200ms, 2s, leaf);
    }
    link.run(2s);
    Parts frames;
    for (ClassId id = 0; id < tree.classes.size(); ++id) {
      frames.push_back(link.bytes_sent(id, 1200ms, 1206ms) / 1500);
    }
    return frames;
  }
};

class CbqFigure4 : public ::testing::Test, protected Agencies {};

TEST_F(CbqFigure4, Case1NobodyIsUnsatisfiedSoNobodyIsRegulated) {
  EXPECT_EQ(after_joining({a1}, {})[a1], 5);
}

// A regulated real-time class may still send one frame in ten.
TEST_F(CbqFigure4, Case2AnUnsatisfiedLeafRegulatesBothRealTimeClasses) {
  tree.limit(a1, mbit(4));  // So agency A is not overlimit.
  EXPECT_GE(after_joining({a1, b1}, {b2})[b2], 3);
  Link link(tree);
  link.send_at_rate(0s, 2s, a1, 1500, mbit(4));
  link.flood(0s, 2s, b1);
  for (int count = 0; count < 6; ++count) {
    link.send(1s, b2, 1500);
  }
  link.run();
  EXPECT_LE(link.worst_delay(b2), (1 + 6 + 2) * tree.full_frame_time());
}

TEST_F(CbqFigure4, Case3AnOverlimitAgencyIsRegulatedForTheOther) {
  EXPECT_GE(after_joining({a1}, {b2})[b2], 4);
  expect_parts(tree, {a1, b2}, {50, 50});
}

TEST_F(CbqFigure4, Case4AnUnsatisfiedAgencyLendsBeforeTheRootDoes) {
  expect_parts(tree, {a2, b1}, {50, 50});
  // The section on ancestors-only names this as its weakness.
  tree.guideline = Guideline::ancestors_only;
  expect_parts(tree, {a2, b1}, {49, 51});
}

TEST(Cbq, TheAlternateGuidelineGivesTheSameRatesWithFewerChanges) {
  std::map<Guideline, int> changes;
  for (const Guideline guideline : {Guideline::formal, Guideline::alternate}) {
    Tree tree = cbq_tree();
    tree.guideline = guideline;
    const ClassId a = tree.shared(mbit(1), tree.guaranteed(mbit(4)));
    const ClassId b = first(tree, tree.shared(mbit(1)));
    expect_parts(tree, {a, b}, {40, 60});
    Link link(tree);
    link.flood(0s, 1s, a);
    link.flood(0s, 1s, b);
    link.run();
    for (std::size_t index = 1; index < link.sent().size(); ++index) {
      changes[guideline] += link.sent()[index]->packet.leaf != link.sent()[index - 1]->packet.leaf;
    }
  }
  EXPECT_LT(changes[Guideline::alternate], changes[Guideline::formal] / 2);
}

// Fig. 5: agency A has been idle, so it stays underlimit while its first class borrows.
TEST(Cbq, TopLevelStopsBorrowingForAnArrivalThatAncestorsOnlyKeepsWaiting) {
  std::map<Guideline, Time> waits;
  for (const Guideline guideline : {Guideline::top_level, Guideline::ancestors_only}) {
    Agencies agencies;
    agencies.tree.guideline = guideline;
    Link link(agencies.tree);
    link.flood(1s, 2s, agencies.a1);
    link.send(1s + 12ms, agencies.a2, 1500);
    link.run();
    waits[guideline] = link.worst_delay(agencies.a2);
  }
  EXPECT_LE(waits[Guideline::top_level], 3 * 1200us);
  EXPECT_GT(waits[Guideline::ancestors_only], 6 * 1200us);
}

TEST(Cbq, ExcessGoesToTheFirstPriorityByWeight) {
  for (const Rate link : {kbit(100), mbit(10), gbit(800)}) {
    const auto percent = [&](std::uint64_t count) {
      return Rate{link.bits_per_second / 100 * count};
    };
    Tree tree = cbq_tree(link);
    const ClassId small = first(tree, tree.guaranteed(percent(1)));
    const ClassId large = first(tree, tree.guaranteed(percent(9)));
    const ClassId low = tree.guaranteed(percent(40));
    const ClassId unallocated = tree.shared(percent(60));
    expect_parts(tree, {small, large, low, unallocated}, {6, 54, 40, 0});
    expect_parts(tree, {low, unallocated}, {40, 60});
  }
}

TEST(Cbq, TheSlowestClassKeepsItsRateBesideTheFastest) {
  Tree tree = cbq_tree(gbit(800));
  const ClassId slow = tree.guaranteed(kMinRate);
  tree.classes[slow].borrow = false;
  const ClassId fast = tree.guaranteed(gbit(799));
  expect_parts(tree, {slow, fast}, {0, 100});
  Link link(tree);
  link.flood(0s, 100h, slow);
  link.run(100h);
  EXPECT_NEAR(link.bits_per_second(slow, 0s, 100h), kMinRate.bits_per_second, 0.1);
}

TEST(Cbq, ABoundedClassLendsButDoesNotBorrow) {
  Agencies agencies;
  auto& [tree, a, a1, a2, b, b1, b2] = agencies;
  tree.classes[a].borrow = tree.classes[b1].borrow = false;
  expect_parts(tree, {a1, b1}, {50, 10});
  expect_parts(tree, {b2}, {100});
}

TEST(Cbq, AnIsolatedClassNeitherLendsNorBorrows) {
  Agencies agencies;
  auto& [tree, a, a1, a2, b, b1, b2] = agencies;
  tree.classes[a2].isolated = true;
  expect_parts(tree, {a2}, {40});
  expect_parts(tree, {b2}, {60});
  expect_parts(tree, {a1, a2, b2}, {10, 40, 50});
  tree.classes[b].isolated = true;
  expect_parts(tree, {a1, b1}, {10, 50});
}

TEST(Cbq, AnExemptClassIsRegulatedOnlyByCeilings) {
  Agencies agencies;
  auto& [tree, a, a1, a2, b, b1, b2] = agencies;
  tree.classes[a1].exempt = true;
  expect_parts(tree, {a1, b2}, {100, 0});
  tree.limit(a, mbit(6));
  expect_parts(tree, {a1, b2}, {60, 40});
  tree.limit(a1, mbit(2));
  expect_parts(tree, {a1, b2}, {20, 80});
}

TEST(Cbq, NoClassIsOwedTheTimeOfAStall) {
  Tree tree = cbq_tree();
  const ClassId high = first(tree, tree.guaranteed(mbit(9)));
  const ClassId low = tree.guaranteed(mbit(1));
  Link link(tree);
  Scheduler& scheduler = link.scheduler();
  for (int count = 0; count < 30; ++count) {
    const std::array packets{make_packet(high, 1500), make_packet(low, 1500)};
    scheduler.enqueue(packets, 0s);
  }
  Packet out{};
  for (Time now = 10s; now < 10s + 20 * 1200us; now += 1200us) {
    ASSERT_EQ(scheduler.dequeue({&out, 1}, now).count, 1U);
  }
  EXPECT_GE(scheduler.counters(low).sent_packets, 1U);
}

}  // namespace
}  // namespace fairway::sched::testing
