// Floods that want more slots than the port has.

#include <gtest/gtest.h>

#include <algorithm>

#include "effort.hpp"
#include "sched/handover.hpp"
#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

/// Counts drops, and sends nothing: the store only fills.
class Store : public DropSink {
 public:
  explicit Store(const Tree& tree)
      : drops(tree.classes.size()), scheduler(make_scheduler(tree, {}, *this)) {}

  void offer(ClassId leaf, std::size_t count) {
    for (; count != 0; --count) {
      Packet packet = make_packet(leaf, 60);
      packet.flow_hash = count % 3;
      scheduler->enqueue({&packet, 1}, {});
    }
  }

  void release(std::span<const Drop> dropped) noexcept override {
    for (const Drop& drop : dropped) {
      ++drops[drop.packet.leaf];
      full += drop.reason == DropReason::queue_buffer_full ? 1 : 0;
    }
  }

  std::vector<std::size_t> drops;
  std::size_t full = 0;
  std::unique_ptr<Scheduler> scheduler;
};

struct Floods {
  ClassId leaves;
  Rate rate;
  std::optional<Bytes> burst;
  std::uint16_t max_frame;
};

/// Class 0 is voice, class 1 has a rate and no burst, and the others flood.
Tree tree_of(const Floods& floods, Discipline discipline = Discipline::hfsc) {
  Tree tree(gbit(1), discipline);
  tree.overhead = Overhead::ethernet();
  tree.max_frame = floods.max_frame;
  tree.classes[tree.guaranteed(ServiceCurve::from_delay({1500}, 2ms, mbit(1)))].burst = {1500};
  tree.guaranteed(mbit(1));
  for (ClassId count = 0; count < floods.leaves; ++count) {
    const ClassId id = tree.guaranteed(floods.rate);
    tree.classes[id].burst = floods.burst;
    tree.classes[id].queue.kind = count % 2 == 0 ? QueueKind::fifo : QueueKind::fq_codel;
  }
  return tree;
}

/// Every leaf goes well past a full frame, and all together past the store.
void fill(Store& store, const Tree& tree) {
  const std::size_t rounds = 20 + 2 * packet_capacity(tree) / tree.classes.size();
  for (std::size_t round = 0; round < rounds; ++round) {
    for (ClassId leaf = 2; leaf < tree.classes.size(); ++leaf) {
      store.offer(leaf, 1);
    }
  }
}

TEST(FullStore, AGuaranteedBurstFindsItsSlotsBesideAnyFloods) {
  std::vector<Floods> cases{{4096, kbit(200), {}, 1514}};
  if (!effort::kSanitized) {
    cases.insert(cases.end(), {{100, mbit(5), Bytes{100'000}, 1514},
                               {800, mbit(1), {}, 9014},
                               {200'000, kbit(4), {}, 1514}});
  }
  for (const Floods& floods : cases) {
    for (const Discipline discipline : {Discipline::hfsc, Discipline::cbq, Discipline::wfq}) {
      if (discipline != Discipline::hfsc && floods.leaves != 4096) {
        continue;
      }
      const Tree tree = tree_of(floods, discipline);
      Store store(tree);
      fill(store, tree);
      EXPECT_GT(store.full, 0U) << floods.leaves;
      store.offer(0, 1500 / 84);
      store.offer(1, 1500 / 84);
      fill(store, tree);
      EXPECT_EQ(store.drops[0] + store.drops[1], 0U) << floods.leaves;
    }
  }
}

TEST(FullStore, AllGuaranteedBurstsFitAtOnce) {
  const Tree tree = tree_of({effort::kSanitized ? 100U : 500U, mbit(1), Bytes{100'000}, 1514});
  Store store(tree);
  store.offer(1, 100'000);
  for (ClassId leaf = 2; leaf < tree.classes.size(); ++leaf) {
    store.offer(leaf, 100'000 / 84);
  }
  EXPECT_EQ(*std::max_element(store.drops.begin() + 2, store.drops.end()), 0U);
}

TEST(FullStore, AFloodThatCameFirstGivesWayToALaterOne) {
  Tree tree(gbit(1));
  tree.shared(mbit(1));
  tree.shared(mbit(1));
  const std::size_t slots = packet_capacity(tree);
  Store store(tree);
  store.offer(0, 2 * slots);
  store.offer(1, 2 * slots);
  const std::uint64_t first = store.scheduler->counters(0).backlog_packets;
  const std::uint64_t second = store.scheduler->counters(1).backlog_packets;
  EXPECT_NEAR(first + second, slots, 10);
  EXPECT_LE(std::max(first, second), 2 * std::min(first, second));
}

// The mbuf pool has room for one store, and not for the old and the new together.
TEST(FullStore, AReloadUnderFloodsHoldsNoMoreThanOneStore) {
  const Tree tree = tree_of({1000, kbit(200), {}, 1514});
  Store store(tree);
  fill(store, tree);
  const std::unique_ptr<Scheduler> next = make_scheduler(tree, {}, store);
  Handover handover(tree, *store.scheduler, tree, *next);
  handover.begin({});
  const std::vector<Packet> flood(kBurst, make_packet(2, 60));
  std::uint64_t most = 0;
  while (!handover.step({})) {
    handover.enqueue(flood, {});
    std::uint64_t held = 0;
    for (const ClassId leaf : tree.leaves()) {
      held +=
          store.scheduler->counters(leaf).backlog_packets + next->counters(leaf).backlog_packets;
    }
    most = std::max(most, held);
  }
  EXPECT_NEAR(most, packet_capacity(tree), 100);
}

}  // namespace
}  // namespace fairway::sched::testing
