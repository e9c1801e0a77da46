// Two agents joined by a link that the test can listen to, cut and write on.

#include "protocol/agent.hpp"

#include <gtest/gtest.h>

#include <deque>
#include <memory>
#include <random>

#include "ages.hpp"

namespace fairway::protocol {
namespace {

using namespace std::chrono_literals;

/// Port 0 faces the other router and sends under AMES. Port 1 faces hosts, also under AMES.
class Router final : Agent::Environment {
 public:
  explicit Router(std::uint64_t seed, std::string_view secret = "the shared secret")
      : entropy(seed),
        agent(*this, derive_key(secret), 1s,
              {{true, LinkSetup{Regime::ames, {1'000'000}, &to_peer, {{0, 0, {}}}}},
               {false, LinkSetup{Regime::ames, {1'000'000}, &to_hosts, {{0, 0, {}}}}}}) {}

  std::mt19937_64 entropy;
  PeeringState to_peer{1, 1};
  PeeringState to_hosts{1, 1};
  std::deque<Frame> outbox;
  Agent agent;

 private:
  void send(PortId /*port*/, FrameView frame) override {
    outbox.emplace_back(frame.begin(), frame.end());
  }
  std::optional<PortId> route(const FlowName& /*name*/) override { return 1; }
  Nonce random() override { return entropy(); }
  void notice(PortId /*port*/, Agent::Event /*event*/) override {}
};

class Peers : public ::testing::Test {
 protected:
  void run_for(Time span) {
    for (const Time end = now + span; now < end; now += 250us) {
      upstream->agent.poll(now);
      downstream->agent.poll(now);
      for (; !upstream->outbox.empty(); upstream->outbox.pop_front()) {
        downstream->agent.receive(0, upstream->outbox.front(), now);
      }
      for (; !downstream->outbox.empty(); downstream->outbox.pop_front()) {
        recorded.push_back(downstream->outbox.front());
        if (!cut) {
          upstream->agent.receive(0, recorded.back(), now);
        }
      }
    }
  }

  void congest(bool congested) {
    downstream->to_hosts.congested = congested ? 1 : 0;
    run_for(1ms);
  }

  [[nodiscard]] bool stopped() const { return now < upstream->to_peer.stopped_until.get(); }

  void expect_replays_to_fail() {
    for (const Frame& frame : std::vector(recorded)) {
      upstream->agent.receive(0, frame, now);
      ASSERT_FALSE(stopped());
      run_for(1ms);
    }
    EXPECT_GT(upstream->agent.report(0, now).rejected_frames, 3U);
    congest(true);
    EXPECT_TRUE(stopped()) << "the replays broke the session";
    congest(false);
  }

  std::unique_ptr<Router> upstream = std::make_unique<Router>(1);
  std::unique_ptr<Router> downstream = std::make_unique<Router>(2);
  Time now{};
  bool cut = false;
  /// All that went upstream.
  std::vector<Frame> recorded;
};

TEST_F(Peers, ARestartedRouterStopsItsNeighbourThoughItsFirstHelloWasLost) {
  run_for(1s);
  downstream = std::make_unique<Router>(7);
  cut = true;
  run_for(5ms);
  cut = false;
  congest(true);
  run_for(2ms);
  EXPECT_TRUE(stopped());
}

TEST_F(Peers, AStopHoldsWhileItIsRenewedAndRunsOutWhenItIsNot) {
  run_for(2ms);
  ASSERT_EQ(upstream->agent.state(0), PeerState::up);
  ASSERT_EQ(downstream->agent.state(0), PeerState::up);
  congest(true);
  run_for(3s);
  EXPECT_TRUE(stopped());
  congest(false);
  EXPECT_FALSE(stopped());
  const PortReport report = upstream->agent.report(0, now);
  EXPECT_EQ(report.time_stopped, 3001ms);
  EXPECT_EQ(std::tuple(report.stops_received, report.watchdog_breaks, report.rejected_frames),
            std::tuple(1U, 0U, 0U));

  congest(true);
  cut = true;
  run_for(kStopDuration);
  EXPECT_FALSE(stopped());
  run_for(2s);
  EXPECT_EQ(upstream->agent.state(0), PeerState::down);
}

TEST_F(Peers, AStopIsObeyedAndTimedAtAnyAge) {
  Time stopped_in_all{};
  for (const Time age : kAges) {
    now = age - 10ms;
    run_for(2ms);
    congest(true);
    run_for(150ms);
    EXPECT_TRUE(stopped()) << age.count();
    congest(false);
    EXPECT_FALSE(stopped()) << age.count();
    const PortReport report = upstream->agent.report(0, now);
    EXPECT_EQ(report.time_stopped, stopped_in_all += 151ms) << age.count();
    EXPECT_EQ(report.watchdog_breaks + report.rejected_frames, 0U) << age.count();
  }
}

TEST_F(Peers, NoFrameCountsTwiceEvenAfterEitherRestarts) {
  run_for(300ms);
  congest(true);
  run_for(50ms);
  congest(false);
  expect_replays_to_fail();
  downstream = std::make_unique<Router>(3);
  run_for(250ms);
  expect_replays_to_fail();
  upstream = std::make_unique<Router>(4);
  run_for(250ms);
  expect_replays_to_fail();
}

TEST_F(Peers, ARoutersOwnFramesSentBackToItMakeNoPeer) {
  for (; now < 1s; now += 1ms) {
    upstream->agent.poll(now);
    for (; !upstream->outbox.empty(); upstream->outbox.pop_front()) {
      upstream->agent.receive(0, upstream->outbox.front(), now);
    }
  }
  EXPECT_EQ(upstream->agent.state(0), PeerState::down);
}

TEST_F(Peers, AStopCountsOnlyWholeAndFromThePeerPort) {
  run_for(2ms);
  cut = true;
  congest(true);
  const Frame stop = recorded.back();
  for (std::size_t at = 0; at < stop.size(); ++at) {
    Frame changed = stop;
    changed[at] ^= 4;
    EXPECT_TRUE(upstream->agent.receive(0, changed, now));
    EXPECT_TRUE(upstream->agent.receive(0, FrameView(stop).first(at), now));
  }
  EXPECT_EQ(upstream->agent.receive(1, stop, now), DropReason::peer_forged);
  EXPECT_FALSE(stopped());
  EXPECT_EQ(upstream->agent.state(0), PeerState::up);
  EXPECT_FALSE(upstream->agent.receive(0, stop, now));
  EXPECT_TRUE(stopped());
}

TEST_F(Peers, AnotherKeyOrVersionIsReportedAsSuch) {
  downstream = std::make_unique<Router>(2, "some other secret");
  run_for(1s);
  EXPECT_EQ(upstream->agent.state(0), PeerState::other_key);
  EXPECT_EQ(upstream->agent.receive(0, Frame(60, 2), now), DropReason::peer_other_version);
  EXPECT_EQ(upstream->agent.state(0), PeerState::other_version);
  EXPECT_EQ(upstream->agent.report(0, now).wire_version, 2);
}

// The layouts are those of docs/reference/peer-protocol.md, and a promise to every later release.
TEST(Wire, FramesAreLaidOutAsSpecified) {
  const auto without_tag = [](const Message& message) {
    Frame frame = seal({}, {1, 2, 3}, message);
    frame.resize(frame.size() - 16);
    return frame;
  };
  /// Each a size, and the value of its last byte.
  using Fields = std::vector<std::pair<std::size_t, std::uint8_t>>;
  const auto frame = [](std::uint8_t type, const Fields& body) {
    Frame bytes{1, type, 0, 0};
    for (const auto& fields : {Fields{{8, 1}, {8, 2}, {8, 3}}, body}) {
      for (const auto& [size, value] : fields) {
        bytes.resize(bytes.size() + size - 1);
        bytes.push_back(value);
      }
    }
    bytes[3] = bytes.size();
    return bytes;
  };
  EXPECT_EQ(without_tag(Hello{4, 5, 6, true}), frame(1, {{8, 4}, {8, 5}, {8, 6}, {1, 1}}));
  EXPECT_EQ(without_tag(Stop{7ns, 8ns}), frame(2, {{8, 7}, {8, 8}}));
  EXPECT_EQ(
      without_tag(Probe{Regime::regulated, 1, 9, 10, {}, {{{11, {12}}, 13}}}),
      frame(3, {{1, 2}, {1, 1}, {4, 9}, {4, 10}, {40, 0}, {1, 1}, {8, 11}, {8, 12}, {1, 13}}));
  EXPECT_EQ(without_tag(LinkState{14, 15, {{16, {17}}}}),
            frame(4, {{8, 14}, {8, 15}, {1, 1}, {4, 16}, {8, 17}}));
}

// From Python's hashlib.blake2b, and the FNV test vectors.
TEST(Wire, TheTagAndTheClassCodeAreTheNamedHashes) {
  const Frame sealed = seal(derive_key("the shared secret"), {1, 2, 3}, Stop{7ns, 8ns});
  EXPECT_EQ(Frame(sealed.end() - 16, sealed.end()),
            (Frame{177, 128, 154, 248, 49, 202, 140, 71, 17, 151, 193, 45, 144, 151, 176, 86}));
  EXPECT_EQ(class_code("foobar"), 0xbf9cf968);
  EXPECT_EQ(labelled_rate(3 << 11 | 5), Rate{2053 * 8});
  EXPECT_EQ(rate_label({2053 * 8 + 7}), 3 << 11 | 5);
}

}  // namespace
}  // namespace fairway::protocol
