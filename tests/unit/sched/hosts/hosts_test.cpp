#include <gtest/gtest.h>

#include "effort.hpp"
#include "sched/hosts/crowd.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

/// Max-min fairness by water-filling.
std::vector<double> equal_parts(std::vector<double> demands, double capacity) {
  std::vector<double> sorted = demands;
  std::ranges::sort(sorted);
  double level = sorted.back();
  for (std::size_t met = 0; met < sorted.size(); capacity -= sorted[met++]) {
    if (const double part = capacity / static_cast<double>(sorted.size() - met);
        part < sorted[met]) {
      level = part;
      break;
    }
  }
  for (double& demand : demands) {
    demand = std::min(demand, level);
  }
  return demands;
}

void expect_counted(Crowd& crowd, ClassId leaf) {
  LeafCounters counters = crowd.scheduler().counters(leaf);
  counters.marked_packets = counters.host_overflow_packets = 0;
  EXPECT_EQ(counters, crowd.seen(leaf));
}

class PerHost : public ::testing::TestWithParam<std::tuple<Discipline, QueueKind>> {
 protected:
  [[nodiscard]] static Tree link_of(Rate rate) { return Tree(rate, std::get<0>(GetParam())); }
  [[nodiscard]] static QueueKind kind() { return std::get<1>(GetParam()); }

  static ClassId add_leaf(Tree& tree, Rate rate, HostSpec hosts = {}) {
    const ClassId leaf = tree.guaranteed(rate);
    tree.classes[leaf].queue = {};
    tree.classes[leaf].queue.kind = kind();
    tree.classes[leaf].per_host = hosts;
    return leaf;
  }
};
INSTANTIATE_TEST_SUITE_P(
    All, PerHost,
    ::testing::Combine(::testing::Values(Discipline::hfsc, Discipline::cbq, Discipline::wfq),
                       ::testing::Values(QueueKind::fifo, QueueKind::red, QueueKind::fq_codel)));

TEST_P(PerHost, FlowsRatesAndFrameSizesGainAHostNothing) {
  Tree tree = link_of(mbit(40));
  const ClassId leaf = add_leaf(tree, mbit(20));
  const ClassId other = tree.guaranteed(mbit(20));
  Crowd crowd(tree);
  crowd.add({.leaf = leaf, .address = ipv4_host(1), .rate = mbit(100), .flows = 16});
  crowd.add({.leaf = leaf, .address = ipv4_host(2), .rate = mbit(8)});
  crowd.add({.leaf = leaf, .address = ipv4_host(3), .rate = mbit(12), .length = 200, .flows = 3});
  crowd.add({.leaf = leaf, .address = ipv4_host(4), .rate = mbit(2), .length = 700});
  crowd.add({.leaf = other, .address = {}, .rate = mbit(40)});
  crowd.run(1s);
  crowd.run(6s);
  const std::array expected{6e6, 6e6, 6e6, 2e6, 20e6};
  for (std::size_t host = 0; host < expected.size(); ++host) {
    EXPECT_NEAR(crowd[host].bits_per_second / expected[host], 1, 0.02) << host;
    EXPECT_EQ(crowd[host].overtaken, 0U);
  }
  // The light host waits for three frames of its class, each of which takes 0.6 ms, and its turn.
  EXPECT_EQ(crowd[3].dropped, 0U);
  EXPECT_LT(crowd[3].worst_delay, 5ms);
  expect_counted(crowd, leaf);
}

class PerHostCrowd : public PerHost {};
INSTANTIATE_TEST_SUITE_P(Some, PerHostCrowd,
                         ::testing::Values(std::tuple(Discipline::hfsc, QueueKind::fq_codel),
                                           std::tuple(Discipline::cbq, QueueKind::red),
                                           std::tuple(Discipline::wfq, QueueKind::fifo)));

TEST_P(PerHostCrowd, TenThousandHostsAreEachWithinTwoPercent) {
  const std::uint32_t count = effort::kSanitized ? 200 : 10'000;
  const Rate link = kbit(100 * count);
  Tree tree = link_of(link);
  const ClassId leaf = add_leaf(tree, link);
  Crowd crowd(tree);
  Random random(7);
  std::vector<double> demands;
  for (std::uint32_t host = 0; host < count; ++host) {
    const Rate rate = kbit(host % 10 == 0 ? uniform(random, 70, 90) : uniform(random, 130, 250));
    demands.push_back(bits(rate));
    crowd.add({.leaf = leaf,
               .address = ipv4_host(host),
               .rate = rate,
               .length = static_cast<std::uint16_t>(host % 3 == 0 ? 1000 : 1500),
               .flows = static_cast<std::uint16_t>(1 + host % 4)});
  }
  crowd.run(3s);
  crowd.run(19s);
  const std::vector<double> expected = equal_parts(demands, bits(link));
  double worst = 0;
  Time longest{};
  for (std::uint32_t host = 0; host < count; ++host) {
    worst = std::max(worst, std::abs(crowd[host].bits_per_second / expected[host] - 1));
    longest = std::max(longest, crowd[host].worst_delay);
  }
  RecordProperty("worst_error_ppm", static_cast<int>(worst * 1e6));
  RecordProperty("longest_delay_ms", static_cast<int>(longest / 1ms));
  EXPECT_LT(worst, 0.02);
  // A round takes 120 ms, and a host holds 6,000 bytes: up to six of its frames.
  EXPECT_LT(longest, 6 * 120ms);
  EXPECT_LE(crowd.most_held(), packet_capacity(tree));
  EXPECT_EQ(crowd.scheduler().counters(leaf).host_overflow_packets, 0U);
  expect_counted(crowd, leaf);
}

TEST_P(PerHost, EachHostKeepsToItsCeilingAndWhatIsLeftGoesToOtherClasses) {
  for (const Rate ceil : {kbit(300), mbit(2), mbit(30)}) {
    Tree tree = link_of(mbit(100));
    tree.overhead = Overhead::ethernet();
    const ClassId leaf = add_leaf(tree, mbit(95), {.ceil = ceil});
    const ClassId other = tree.guaranteed(mbit(5));
    Crowd crowd(tree);
    crowd.add({.leaf = leaf, .address = ipv4_host(1), .rate = scaled(ceil, 3), .flows = 16});
    crowd.add({.leaf = leaf, .address = ipv4_host(2), .rate = scaled(ceil, 1.5), .length = 300});
    crowd.add({.leaf = other, .address = {}, .rate = mbit(110)});
    crowd.run(2s);
    crowd.run(7s);
    EXPECT_NEAR(crowd[0].bits_per_second / bits(ceil), 1, 0.01);
    EXPECT_NEAR(crowd[1].bits_per_second / bits(ceil), 1, 0.01);
    EXPECT_NEAR(crowd[2].bits_per_second / (100e6 - 2 * bits(ceil)), 1, 0.01);
    // Its queue is sized by the ceiling, and not by the class's rate.
    EXPECT_LT(crowd[1].worst_delay, 60ms + time_to_send(Bytes{6 * 1524}, ceil));
  }
}

TEST_P(PerHost, AHostThatEmptiesBetweenPacketsStillKeepsToItsCeiling) {
  Tree tree = link_of(mbit(100));
  const ClassId leaf = add_leaf(tree, mbit(100), {.ceil = kbit(4), .max = 1});
  tree.classes[leaf].queue.limit_packets = 1;
  Crowd crowd(tree);
  // Its gaps of 2 s are longer than a place is kept for, and shorter than a frame's 3 s.
  crowd.add({.leaf = leaf, .address = ipv4_host(1), .rate = kbit(6)});
  crowd.run(600s);
  EXPECT_NEAR(crowd[0].sent, 200, 2);
}

TEST_P(PerHost, AFloodFromMadeUpAddressesTakesNothingFromOtherClasses) {
  Tree tree = link_of(mbit(30));
  const ClassId flooded = add_leaf(tree, mbit(10), {.max = 500});
  const ClassId neighbour = add_leaf(tree, mbit(10));
  const ClassId plain = tree.guaranteed(mbit(10));
  tree.classes[neighbour].burst = Bytes{30'000};
  Crowd crowd(tree);
  crowd.add({.leaf = neighbour, .address = ipv4_host(1), .rate = mbit(9.9), .batch = 20});
  crowd.add({.leaf = plain, .address = {}, .rate = mbit(9.9), .length = 100});
  crowd.add({.leaf = flooded, .address = ipv4_host(1), .rate = kbit(10), .length = 100});
  const Rate flood = mbit(effort::kSanitized ? 15 : 100);
  crowd.add(
      {.leaf = flooded, .address = {}, .rate = flood, .length = 64, .forges = true, .from = 1s});
  crowd.run(5s);
  for (const std::size_t sender : {0, 1, 2}) {
    EXPECT_EQ(crowd[sender].dropped, 0U) << sender;
    EXPECT_LT(crowd[sender].worst_delay, 30ms) << sender;
  }
  // Each of the 499 free places changes hands once a second.
  const std::uint64_t overflow = crowd.scheduler().counters(flooded).host_overflow_packets;
  EXPECT_EQ(overflow, crowd[3].offered - 4 * 499);
  EXPECT_EQ(crowd.scheduler().counters(neighbour).host_overflow_packets, 0U);
  expect_counted(crowd, flooded);
}

TEST_P(PerHost, NewcomersShareOneQueueUntilPlacesComeFree) {
  Tree tree = link_of(mbit(12));
  const ClassId leaf = add_leaf(tree, mbit(12), {.max = 3});
  Crowd crowd(tree);
  for (std::uint32_t host = 0; host < 3; ++host) {
    crowd.add({.leaf = leaf, .address = ipv4_host(host), .rate = mbit(9), .to = 5s});
  }
  crowd.add({.leaf = leaf, .address = ipv4_host(3), .rate = mbit(7), .from = 100ms});
  crowd.add({.leaf = leaf, .address = ipv4_host(4), .rate = mbit(21), .from = 100ms});
  crowd.run(1s);
  const std::uint64_t before = crowd.scheduler().counters(leaf).host_overflow_packets;
  crowd.run(5s);
  EXPECT_NEAR(crowd[0].bits_per_second, 3e6, 6e4);
  EXPECT_NEAR(crowd[3].bits_per_second + crowd[4].bits_per_second, 3e6, 6e4);
  EXPECT_EQ(crowd.scheduler().counters(leaf).host_overflow_packets - before,
            crowd[3].offered + crowd[4].offered);
  crowd.run(7s);
  crowd.run(11s);
  EXPECT_NEAR(crowd[3].bits_per_second, 6e6, 12e4);
  EXPECT_NEAR(crowd[4].bits_per_second, 6e6, 12e4);
}

TEST_P(PerHost, AStatedLimitHoldsForAllHostsTogetherAndTheLongestQueuePays) {
  Tree tree = link_of(mbit(10));
  const ClassId leaf = add_leaf(tree, mbit(10));
  tree.classes[leaf].queue.limit_packets = 40;
  Crowd crowd(tree);
  for (std::uint32_t host = 0; host < 5; ++host) {
    crowd.add({.leaf = leaf, .address = ipv4_host(host), .rate = mbit(30), .flows = 4});
  }
  const std::size_t light = crowd.add({.leaf = leaf, .address = ipv4_host(9), .rate = mbit(1)});
  crowd.run(5s);
  EXPECT_LE(crowd.most_held(), 40U + 2);
  EXPECT_EQ(crowd[light].dropped, 0U);
  EXPECT_NEAR(crowd[0].bits_per_second, 1.8e6, 36e3);
}

TEST_P(PerHost, AReloadKeepsEveryPacketInOrderWhetherItAddsOrRemovesTheKey) {
  Tree shared = link_of(mbit(10));
  const ClassId leaf = add_leaf(shared, mbit(10), {.ceil = mbit(1)});
  shared.classes[leaf].burst = Bytes{1'000'000};
  Tree plain = shared;
  plain.classes[leaf].per_host.reset();
  Tree wider = shared;
  wider.classes[leaf].per_host->ceil = mbit(2);
  Crowd crowd(shared);
  constexpr std::uint32_t kHosts = 20;
  for (std::uint32_t host = 0; host < kHosts; ++host) {
    crowd.add({.leaf = leaf, .address = ipv4_host(host), .rate = mbit(300), .flows = 3, .to = 1ms});
  }
  Time now{};
  for (const Tree* next : {&wider, &plain, &shared, &shared}) {
    crowd.run(now += 80ms);
    ASSERT_GT(crowd.held(), 200U);
    crowd.replace(*next);
    expect_counted(crowd, leaf);
    for (std::uint32_t host = 0; host < kHosts; ++host) {
      EXPECT_EQ(crowd[host].overtaken, 0U);
    }
  }
  crowd.run(2s);
  EXPECT_EQ(crowd.seen(leaf).sent_packets, kHosts * 25);
  expect_counted(crowd, leaf);
}

TEST_P(PerHost, ACeilingHoldsThroughTenReloadsASecond) {
  Tree tree = link_of(mbit(10));
  const ClassId leaf = add_leaf(tree, mbit(10), {.ceil = kbit(200)});
  Crowd crowd(tree);
  crowd.add({.leaf = leaf, .address = ipv4_host(1), .rate = mbit(1)});
  std::uint64_t sent = 0;
  for (Time now{}; now < 12s; crowd.replace(tree)) {
    crowd.run(now += 100ms);
    sent += crowd[0].sent;
  }
  // 12 s of 200 kbit/s are 200 frames of 1,500 bytes, and a host may be two ahead.
  EXPECT_NEAR(static_cast<double>(sent), 201, 2);
}

TEST_P(PerHost, APurgeCountsEveryPacketAndLeavesItFitForUse) {
  Tree tree = link_of(mbit(10));
  const ClassId leaf = add_leaf(tree, mbit(10), {.ceil = mbit(3), .max = 2});
  Crowd crowd(tree);
  for (std::uint32_t host = 0; host < 4; ++host) {
    crowd.add({.leaf = leaf, .address = ipv4_host(host), .rate = mbit(9)});
  }
  crowd.run(1s);
  const std::uint64_t held = crowd.held();
  crowd.scheduler().purge();
  EXPECT_GT(held, 3U);
  EXPECT_EQ(crowd.seen(leaf).dropped_by_reason[queue_drop_index(DropReason::queue_purged)], held);
  expect_counted(crowd, leaf);
  crowd.run(5s);
  EXPECT_NEAR(static_cast<double>(crowd.seen(leaf).sent_bytes) * 8 / 5, 9e6, 9e4);
}

TEST(PerHostAddresses, PrefixesAndVersionsSayWhatOneHostIs) {
  Tree tree(mbit(12));
  const ClassId leaf = tree.guaranteed(mbit(12));
  tree.classes[leaf].per_host = {{}, 0, HostBy::src, 23, 60};
  Crowd crowd(tree);
  const std::vector<std::pair<HostAddress, int>> hosts{{{{10, 0, 2, 1}, 4}, 0},
                                                       {{{10, 0, 3, 255}, 4}, 0},
                                                       {{{10, 0, 4, 1}, 4}, 1},
                                                       {{{10, 0, 2, 0}, 6}, 2},
                                                       {{{10, 0, 2, 0, 0, 0, 0, 15, 7}, 6}, 2},
                                                       {{{10, 0, 2, 0, 0, 0, 0, 16}, 6}, 3},
                                                       {{{}, 4}, 4},
                                                       {{}, 5}};
  for (const auto& [address, host] : hosts) {
    crowd.add({.leaf = leaf, .address = address, .rate = mbit(5)});
  }
  crowd.run(4s);
  std::array<double, 6> rates{};
  for (std::size_t sender = 0; sender < hosts.size(); ++sender) {
    rates[hosts[sender].second] += crowd[sender].bits_per_second;
  }
  for (const double rate : rates) {
    EXPECT_NEAR(rate, 2e6, 4e4);
  }
  const std::vector<HostCounters> listed = crowd.scheduler().hosts(leaf);
  ASSERT_EQ(listed.size(), 6U);
  const auto first =
      std::ranges::find(listed, HostAddress{{10, 0, 2, 0}, 4}, &HostCounters::address);
  ASSERT_NE(first, listed.end());
  EXPECT_EQ(first->dropped_packets, crowd[0].dropped + crowd[1].dropped);
  EXPECT_EQ(first->sent_packets + first->dropped_packets + first->backlog_packets,
            crowd[0].offered + crowd[1].offered);
  EXPECT_TRUE(crowd.scheduler().hosts(leaf + 1000).empty());
}

TEST(PerHostGuarantee, ABurstFromManyHostsLeavesWithinTheDelayBound) {
  Tree tree(mbit(100));
  const ClassId leaf = tree.guaranteed(ServiceCurve::from_delay({30'000}, 5ms, mbit(2)));
  const ClassId bulk = tree.guaranteed(mbit(50));
  tree.classes[leaf].per_host.emplace();
  tree.classes[leaf].queue = {};
  Crowd crowd(tree);
  crowd.add(
      {.leaf = leaf, .address = {}, .rate = mbit(2), .length = 300, .batch = 100, .forges = true});
  crowd.add({.leaf = bulk, .address = {}, .rate = mbit(120)});
  crowd.run(3s);
  EXPECT_GT(crowd[0].sent, 2000U);
  EXPECT_EQ(crowd[0].dropped, 0U);
  EXPECT_LE(crowd[0].worst_delay, 5ms + 2 * tree.full_frame_time());
  expect_counted(crowd, leaf);
}

TEST(PerHostQueues, ManagedOnesMarkAStandingQueueAndSpareALightHost) {
  for (const QueueKind kind : {QueueKind::red, QueueKind::fq_codel}) {
    Tree tree(mbit(20));
    const ClassId leaf = tree.shared(mbit(20));
    tree.classes[leaf].queue = {};
    tree.classes[leaf].queue.kind = kind;
    tree.classes[leaf].per_host.emplace();
    Crowd crowd(tree);
    crowd.add({.leaf = leaf, .address = ipv4_host(1), .rate = mbit(19), .ecn = true});
    crowd.add({.leaf = leaf, .address = ipv4_host(2), .rate = mbit(2), .ecn = true});
    crowd.run(3s);
    EXPECT_GT(crowd[0].marked, 10U);
    EXPECT_EQ(crowd[1].marked + crowd[1].dropped, 0U);
    crowd.scheduler().purge();
    EXPECT_GE(crowd.scheduler().counters(leaf).marked_packets, crowd[0].marked);
  }
}

TEST(PerHostQueues, WhenFloodsFillTheStoreAGuaranteeStillFindsItsSlots) {
  Tree tree(mbit(100));
  for (int count = 0; count < 10; ++count) {
    ClassSpec& spec = tree.classes[tree.guaranteed(mbit(10))];
    spec.queue = {};
    spec.per_host = HostSpec{.ceil = {}, .max = 4};
  }
  tree.classes[0].burst = Bytes{32'000};
  Crowd crowd(tree);
  crowd.add({.leaf = 0, .address = ipv4_host(1), .rate = mbit(9), .length = 64, .batch = 500});
  for (ClassId leaf = 1; leaf < 10; ++leaf) {
    crowd.add({.leaf = leaf, .address = ipv4_host(1), .rate = mbit(30), .length = 64});
  }
  crowd.run(300ms);
  EXPECT_GT(crowd.seen(1).dropped_by_reason[queue_drop_index(DropReason::queue_buffer_full)], 0U);
  EXPECT_GT(crowd[0].sent, 4000U);
  EXPECT_EQ(crowd[0].dropped, 0U);
  EXPECT_LE(crowd.most_held(), packet_capacity(tree));
}

}  // namespace
}  // namespace fairway::sched::testing
