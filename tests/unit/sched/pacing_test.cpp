// The link's clock under a caller that polls late, as a real core does.

#include <gtest/gtest.h>

#include <array>

#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

constexpr Pacing kLive{.lead = 10us, .catch_up = 1ms};

/// Keeps some leaves backlogged, and counts what each poll hands out.
class Poller : DropSink {
 public:
  Poller(const Tree& tree, std::initializer_list<ClassId> flooded)
      : scheduler_(make_scheduler(tree, kLive, *this)), frames_(tree.classes.size()) {
    for (const ClassId leaf : flooded) {
      for (int count = 0; count < 60; ++count) {
        send(leaf, {});
      }
    }
  }

  void send(ClassId leaf, Time now) {
    const Packet packet = make_packet(leaf, 1000, now);
    scheduler_->enqueue({&packet, 1}, now);
  }

  /// The leaves served, in order.
  std::vector<ClassId> poll(Time now) {
    std::vector<ClassId> served;
    std::array<Packet, kBurst> burst{};
    while (const std::size_t count = scheduler_->dequeue(burst, now).count) {
      for (const Packet& packet : std::span(burst).first(count)) {
        served.push_back(packet.leaf);
        ++frames_[packet.leaf];
        if (scheduler_->counters(packet.leaf).backlog_packets != 0) {
          send(packet.leaf, now);
        }
      }
    }
    return served;
  }

  void poll_every(Time step, Time from, Time to) {
    for (Time now = from; now < to; now += step) {
      poll(now);
    }
    poll(to);
  }

  [[nodiscard]] int frames(ClassId leaf) const { return frames_[leaf]; }
  [[nodiscard]] std::uint64_t missed(ClassId leaf) const {
    return scheduler_->counters(leaf).missed_deadlines;
  }

 private:
  void release(std::span<const Drop> /*drops*/) noexcept override { ADD_FAILURE() << "a drop"; }

  std::unique_ptr<Scheduler> scheduler_;
  std::vector<int> frames_;
};

TEST(Pacing, RatesDoNotDependOnHowOftenTheSchedulerIsPolled) {
  for (const Time step : {Time(333ns), Time(7us), Time(130us), Time(990us)}) {
    Tree tree(mbit(200));
    const ClassId capped = tree.guaranteed(mbit(10));
    tree.limit(capped, mbit(33));
    const ClassId free = tree.guaranteed(mbit(10));
    Poller alone(tree, {capped});
    alone.poll_every(step, 0s, 200ms);
    EXPECT_NEAR(alone.frames(capped), 825, 2) << step.count();
    Poller both(tree, {capped, free});
    both.poll_every(step, 0s, 200ms);
    EXPECT_NEAR(both.frames(capped), 825, 2) << step.count();
    EXPECT_EQ(both.frames(capped) + both.frames(free), 5001) << step.count();
  }
}

TEST(Pacing, AStallIsMadeUpOnlyWithinTheBound) {
  for (const Discipline discipline : {Discipline::fifo, Discipline::hfsc}) {
    Tree tree(mbit(200), discipline);
    Poller poller(tree, {tree.guaranteed(mbit(10))});
    poller.poll_every(10us, 0s, 10ms);
    // 1 ms at 40 us a frame, and the frame whose turn is now.
    EXPECT_EQ(poller.poll(1s).size(), 26U);
  }
}

TEST(Pacing, AnIdleLinkSavesUpNothing) {
  Tree tree(mbit(200));
  const ClassId leaf = tree.guaranteed(mbit(10));
  Poller poller(tree, {});
  for (int count = 0; count < 30; ++count) {
    poller.send(leaf, 1s);
  }
  EXPECT_EQ(poller.poll(1s).size(), 1U);
}

TEST(Pacing, ADelayClassRecoversAtOnceFromAStall) {
  Tree tree(mbit(200));
  const ClassId bulk = tree.guaranteed(mbit(190));
  const ClassId voice = tree.guaranteed(ServiceCurve::from_delay({1000}, 1ms, kbit(64)));
  Poller poller(tree, {bulk});
  poller.poll_every(10us, 0s, 10ms);
  poller.poll_every(10us, 1s, 1s + 50ms);
  poller.send(voice, 1s + 50ms);
  poller.poll_every(10us, 1s + 50ms, 1s + 51ms + 2 * tree.full_frame_time());
  EXPECT_EQ(poller.frames(voice), 1);
}

TEST(Pacing, ALatePollCountsAsAMissedDeadline) {
  Tree tree(mbit(200));
  const ClassId voice = tree.guaranteed(ServiceCurve::from_delay({1000}, 1ms, kbit(64)));
  const ClassId data = tree.guaranteed(mbit(8));
  Poller poller(tree, {});
  const auto missed_after = [&](Time at, ClassId leaf, Time wait) {
    poller.send(leaf, at);
    poller.poll(at + wait);
    return poller.missed(leaf);
  };
  // Both deadlines are 1 ms away. The packet takes 40 us, and two full frames 120.
  EXPECT_EQ(missed_after(1s, voice, 1070us), 0U);
  EXPECT_EQ(missed_after(2s, voice, 1090us), 1U);
  EXPECT_EQ(missed_after(3s, data, 1070us + kLive.catch_up), 0U);
  EXPECT_EQ(missed_after(4s, data, 1090us + kLive.catch_up), 1U);
}

TEST(Pacing, AGuaranteeHoldsWhenTheCoreCannotFillTheLink) {
  Tree tree(gbit(100));
  const ClassId guaranteed = tree.guaranteed(mbit(80));
  const ClassId flood = tree.shared(gbit(100));
  struct : DropSink {
    void release(std::span<const Drop> /*drops*/) noexcept override {}
  } sink;
  const auto scheduler = make_scheduler(tree, kLive, sink);
  std::array<Packet, 4> burst{make_packet(guaranteed, 1000), make_packet(flood, 1000),
                              make_packet(flood, 1000), make_packet(flood, 1000)};
  const auto arrivals = burst;
  for (Time now{}; now < 1s; now += 200us) {  // 160 Mbit/s is all that this core can send
    for (int repeat = 0; repeat < 4; ++repeat) {
      scheduler->enqueue(arrivals, now);
    }
    scheduler->dequeue(burst, now);
  }
  EXPECT_NEAR(static_cast<double>(scheduler->counters(guaranteed).sent_packets), 10'000, 30);
}

}  // namespace
}  // namespace fairway::sched::testing
