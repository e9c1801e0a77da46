#include "demo/verdict.hpp"

#include <gmock/gmock.h>

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

/// Buckets of `Delays`.
constexpr std::size_t kUpTo1ms = 2;
constexpr std::size_t kUpTo20ms = 6;
constexpr std::size_t kUpTo100ms = 8;

/// Promised 10 ms at 12 Mbit/s. It sends 10 Mbit/s evenly, and its pings take `round_trip`.
Evidence video(Time round_trip) {
  Evidence evidence;
  evidence.rate = {12'000'000};
  evidence.burst = {15'000};
  evidence.bound = 10ms;
  evidence.round_trip = round_trip;
  evidence.in_router.packets[kUpTo1ms] = 1000;
  for (Time time{}; time < 1s; time += 1ms) {
    evidence.frames.push_back({time, {1250}});
  }
  return evidence;
}

void send_at_once(Evidence& evidence, std::size_t frames) {
  evidence.frames.insert(evidence.frames.end(), frames, {2s, {1500}});
}

TEST(Verdict, NobodyIsBlamedForABoundThatWasKept) {
  Evidence evidence = video(10ms);
  evidence.pauses = {{1s, 2s}};
  send_at_once(evidence, 100);
  EXPECT_EQ(judge(evidence).blame, Blame::nobody);
}

TEST(Verdict, TheMachineIsBlamedForAPauseThatCoversTheExcess) {
  Evidence evidence = video(54ms);
  evidence.in_router.packets[kUpTo100ms] = 50;
  evidence.missed_deadlines = 3;
  evidence.pauses = {{100ms, 144ms}};
  EXPECT_EQ(judge(evidence).blame, Blame::machine);
  EXPECT_THAT(judge(evidence).text, HasSubstr("not the scheduler, broke the bound by 44 ms"));
  evidence.pauses = {{100ms, 143ms}};
  EXPECT_NE(judge(evidence).blame, Blame::machine);
}

TEST(Verdict, PausesAddUpOnlyIfOnePacketCanHaveMetThemAll) {
  Evidence evidence = video(54ms);
  evidence.pauses = {{128ms, 153ms}, {100ms, 125ms}};
  EXPECT_EQ(judge(evidence).blame, Blame::machine);
  evidence.pauses = {{100ms, 125ms}, {200ms, 225ms}};
  EXPECT_EQ(judge(evidence).blame, Blame::unknown);
}

TEST(Verdict, APauseThatTwoCpusSawCountsOnce) {
  Evidence evidence = video(54ms);
  evidence.pauses = {{100ms, 130ms}, {101ms, 129ms}, {102ms, 131ms}};
  EXPECT_THAT(judge(evidence).text, HasSubstr("pauses explain 31 ms"));
}

TEST(Verdict, TheSenderIsBlamedForWhatItSentBeyondItsBurst) {
  Evidence evidence = video(54ms);
  evidence.in_router.packets[kUpTo100ms] = 50;
  send_at_once(evidence, 53);
  EXPECT_NE(judge(evidence).blame, Blame::sender);
  send_at_once(evidence, 2);
  EXPECT_EQ(judge(evidence).blame, Blame::sender);
  EXPECT_THAT(judge(evidence).text, HasSubstr("82.5 kB ahead of its rate"));
}

TEST(Verdict, TheMachineAndTheSenderShareTheBlame) {
  for (const auto& [pause, frames] : {std::pair(30ms, 30), {100ms, 100}}) {
    Evidence evidence = video(54ms);
    evidence.pauses = {{1s, 1s + pause}};
    send_at_once(evidence, frames);
    EXPECT_EQ(judge(evidence).blame, Blame::machine_and_sender);
  }
}

TEST(Verdict, TheSchedulerIsBlamedForADelayInTheRouterThatNothingElseExplains) {
  Evidence evidence = video(54ms);
  evidence.in_router.packets[kUpTo100ms] = 50;
  evidence.pauses = {{100ms, 103ms}};
  EXPECT_EQ(judge(evidence).blame, Blame::scheduler);
  EXPECT_THAT(judge(evidence).text, HasSubstr("The scheduler broke the bound by 44 ms"));
  // Also if the pings were lucky.
  evidence.round_trip = 1ms;
  EXPECT_EQ(judge(evidence).blame, Blame::scheduler);
}

TEST(Verdict, MissedDeadlinesDecideWhereTheBoundLiesInsideABucket) {
  Evidence evidence = video(18ms);
  evidence.bound = 11ms;
  evidence.in_router.packets[kUpTo20ms] = 50;
  EXPECT_EQ(judge(evidence).blame, Blame::unknown);
  evidence.missed_deadlines = 50;
  EXPECT_EQ(judge(evidence).blame, Blame::scheduler);
}

TEST(Verdict, WithoutEvidenceItSaysThatItCannotTell) {
  Evidence evidence = video(54ms);
  EXPECT_EQ(judge(evidence).blame, Blame::unknown);
  evidence.round_trip.reset();
  EXPECT_EQ(judge(evidence).blame, Blame::unknown);
}

TEST(Verdict, TheRoutersDelayIsTheEdgeOfABucket) {
  dataplane::Delays delays;
  EXPECT_EQ(p99_text(delays), "-");
  delays.packets[kUpTo1ms] = 99;
  delays.packets.back() = 1;
  EXPECT_EQ(p99_text(delays), "< 1 ms");
  delays.packets.back() = 2;
  EXPECT_EQ(p99_text(delays), "> 1 s");
}

}  // namespace
}  // namespace fairway::demo
