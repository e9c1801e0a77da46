#include "dataplane/schedule/class_meter.hpp"

#include <gmock/gmock.h>

#include <thread>

#include "dataplane/configs.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

sched::EgressSpec tree(const std::string& classes) {
  return egress_of("rate: 1gbit, default: a, classes: [" + classes + "]");
}

void send(ClassMeter& meter, ClassId leaf, Time delay) {
  meter.record(std::array{Packet{.arrival = 1h, .leaf = leaf}}, 1h + delay);
}

TEST(ClassMeter, ADelayGoesToTheFirstBucketWhoseBoundItKeeps) {
  std::vector<Time> delays{0ns};
  for (const Time bound : Delays::kBounds) {
    delays.insert(delays.end(), {bound - 1ns, bound, bound + 1ns});
  }
  for (int bit = 0; bit < 62; ++bit) {
    delays.insert(delays.end(), {Time(1LL << bit), Time((2LL << bit) - 1)});
  }
  const sched::EgressSpec spec = tree("{name: a, rate: 1mbit}");
  for (const Time delay : delays) {
    ClassMeter meter(spec);
    send(meter, 0, delay);
    Delays expected;
    ++expected.packets[std::ranges::count_if(Delays::kBounds, [&](Time b) { return b < delay; })];
    EXPECT_EQ(meter.delays(0).packets, expected.packets) << delay.count();
    EXPECT_EQ(meter.delays(0).total_nanoseconds, static_cast<double>(delay.count()));
  }
}

TEST(ClassMeter, APacketFromAClockThatIsAheadHasNoDelay) {
  ClassMeter meter(tree("{name: a, rate: 1mbit}"));
  send(meter, 0, -20ns);
  EXPECT_EQ(meter.delays(0).packets[0], 1);
  EXPECT_EQ(meter.delays(0).total_nanoseconds, 0);
}

TEST(ClassMeter, CountsAreExactPastTheirShortWordsAndNeverFallForAReader) {
  constexpr std::uint64_t kPackets = 1'000'000;
  ClassMeter meter(tree("{name: a, rate: 1mbit}"));
  const std::jthread writer([&] {
    for (std::uint64_t packet = 0; packet < kPackets; ++packet) {
      send(meter, 0, 3ms);
    }
  });
  for (std::uint64_t seen = 0; seen < kPackets;) {
    const std::uint64_t count = meter.delays(0).packets[4];
    ASSERT_GE(count, seen);
    ASSERT_LE(count, kPackets);
    seen = count;
  }
  EXPECT_EQ(meter.delays(0).total_nanoseconds, 3e6 * kPackets);
}

TEST(ClassMeter, ClassesThatStayKeepTheirDelaysUnderNewIds) {
  ClassMeter first(tree("{name: a, rate: 1mbit}, {name: gone, rate: 1mbit}"));
  send(first, 0, 1ms);
  send(first, 1, 7ms);
  ClassMeter second(tree("{name: new, rate: 1mbit}, {name: a, rate: 1mbit}"));
  send(second, 1, 2ms);
  second.inherit(first);
  EXPECT_EQ(second.delays(0).count(), 0);
  ClassMeter third(
      tree("{name: p, rate: 9mbit, classes: [{name: gone, rate: 1mbit}, "
           "{name: a, rate: 1mbit}]}"));
  third.inherit(second);
  EXPECT_EQ(third.delays(1).count(), 0);
  EXPECT_THAT(third.delays(2).packets, testing::ElementsAre(0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0));
  EXPECT_EQ(third.delays(2).total_nanoseconds, 3e6);
}

}  // namespace
}  // namespace fairway::dataplane
