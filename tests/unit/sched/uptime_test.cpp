// A year of uptime, at both ends of the range of rates.

#include <gtest/gtest.h>

#include <array>

#include "sched/link.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

constexpr Time kYear = 8760h;

/// Two backlogged leaves with weights 1 and 3, on a link that keeps no record of each packet.
class Flooded : DropSink {
 public:
  Flooded(Discipline discipline, Rate rate) : tree_(rate, discipline) {
    tree_.max_frame = kFrame;
    tree_.edge_flows = 2;
    tree_.guaranteed(Rate{rate.bits_per_second / 4});
    tree_.classes[tree_.guaranteed(Rate{rate.bits_per_second / 4 * 3})].weight = 3;
    for (ClassSpec& leaf : tree_.classes) {
      leaf.queue.limit_packets = 8;
    }
    scheduler_ = make_scheduler(tree_, {}, *this);
  }

  /// Returns the bytes that each leaf began to send before `to`.
  std::array<double, 2> run(Time from, Time to) {
    // A FIFO gives each the part that it has in the queue.
    for (const ClassId leaf : {0, 0, 1, 1, 1, 1, 1, 1}) {
      send(leaf, from);
    }
    std::array<double, 2> bytes{};
    for (Time now = from; now != kNever;) {
      Packet packet{};
      const auto [count, next] = scheduler_->dequeue({&packet, 1}, now);
      if (count != 0 && now < to) {
        bytes[packet.leaf] += kFrame;
        send(packet.leaf, now);
      }
      now = next;
    }
    return bytes;
  }

  static constexpr std::uint16_t kFrame = 9000;

 private:
  void send(ClassId leaf, Time now) {
    Packet packet = make_packet(leaf, kFrame, now);
    packet.flow_hash = leaf;
    scheduler_->enqueue({&packet, 1}, now);
  }
  void release(std::span<const Drop> /*drops*/) noexcept override { ADD_FAILURE() << "a drop"; }

  Tree tree_;
  std::unique_ptr<Scheduler> scheduler_;
};

class Uptime : public ::testing::TestWithParam<Discipline> {
 protected:
  static void expect_shares(std::array<double, 2> bytes, double total) {
    EXPECT_NEAR(bytes[0] + bytes[1], total, Flooded::kFrame);
    // CBQ's estimators start with eight frames in hand.
    EXPECT_NEAR(bytes[0], total / 4, 10 * Flooded::kFrame);
  }
};
INSTANTIATE_TEST_SUITE_P(All, Uptime,
                         ::testing::Values(Discipline::fifo, Discipline::hfsc, Discipline::wfq,
                                           Discipline::hybrid, Discipline::cbq, Discipline::ames));

TEST_P(Uptime, AYearOfBacklogOnTheSlowestLinkGainsAndLosesNothing) {
  expect_shares(Flooded(GetParam(), kbit(1)).run(0s, kYear), 125.0 * 365 * 86'400);
}

// Each run starts just before the nanoseconds pass a power of two, and one sends over 2^32 bytes.
TEST_P(Uptime, TheFastestLinkIsExactAtAnyAge) {
  Flooded link(GetParam(), gbit(800));
  for (const int power : {31, 32, 48, 53, 55, 60}) {
    const Time start = Time(std::int64_t{1} << power) - 100us;
    const Time length = power == 55 ? 45ms : 1ms;
    expect_shares(link.run(start, start + length), 100.0 * static_cast<double>(length.count()));
  }
}

}  // namespace
}  // namespace fairway::sched::testing
