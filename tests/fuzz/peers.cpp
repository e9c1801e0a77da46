// A router's protocol agent, with a session up on each peer port. The input is a list of steps: a
// byte for the kind, a byte for the port, and a record.

#include <sodium.h>

#include <deque>

#include "fuzz/fuzz.hpp"
#include "protocol/agent.hpp"

namespace fairway::protocol {
namespace {

using fuzz::require;
using namespace std::chrono_literals;

enum class Step : std::uint8_t {
  /// The record is a frame from somebody without the key.
  unsigned_frame,
  /// A message's type and body, from the peer.
  message,
  /// A frame up to its tag, from somebody with the key.
  signed_frame,
  /// The record's length is in units of 50 ms.
  wait,
  /// The port's scheduler asks for a probe, and says which inputs are congested.
  traffic,
  count
};

/// Ports 0 and 1 face peers, under AMES and under regulation; 2 and 3 face hosts, likewise.
constexpr PortId kPorts = 4;
constexpr PortId kPeers = 2;
constexpr std::uint32_t kFlows = 4;
constexpr std::size_t kHeaderSize = 28;
constexpr std::size_t kTagSize = 16;
constexpr Key kKey{1};

Frame with_tag(Frame frame) {
  frame.resize(std::max(frame.size(), kHeaderSize));
  const std::size_t length = frame.size();
  frame[2] = length >> 8;
  frame[3] = length;
  frame.resize(length + kTagSize);
  crypto_generichash(&frame[length], kTagSize, frame.data(), length, kKey.data(), kKey.size());
  return frame;
}

class Network final : Agent::Environment {
 public:
  Network() : agent_(*this, kKey, 100ms, ports()) {
    for (PortId port = 0; port < kPeers; ++port) {
      peers_.emplace_back(100 + port, [this] { return random(); });
    }
    poll();
    for (int round = 0; round < 3; ++round) {
      for (PortId port = 0; port < kPeers; ++port) {
        greet(port);
      }
    }
    require(agent_.state(0) == PeerState::up && agent_.state(1) == PeerState::up,
            "the sessions come up");
  }

  void take(Step step, PortId port, FrameView record) {
    if (step == Step::unsigned_frame) {
      const auto before = std::pair(stopped_until(port), agent_.state(port) == PeerState::up);
      require(agent_.receive(port, record, now_).has_value() &&
                  before == std::pair(stopped_until(port), agent_.state(port) == PeerState::up),
              "a frame without the key is rejected and changes nothing");
    } else if (step == Step::message && !record.empty()) {
      send_twice(port % kPeers, record);
    } else if (step == Step::signed_frame) {
      agent_.receive(port, with_tag({record.begin(), record.end()}), now_);
    } else if (step == Step::wait) {
      now_ += record.size() * 50ms;
    } else if (step == Step::traffic && record.size() >= 2) {
      peering_states_[port].congested = record[0];
      peering_states_[port].loads[0].other_nanoseconds.add(1'000'000 * record[1]);
      peering_states_[port].probe_requests.push({record[1] % kFlows, 0, {}});
    }
    poll();
    require(stopped_until(port) <= now_ + 1s, "no stop holds a link for more than a second");
    require(agent_.report(port, now_).paced_flows <= kFlows, "peers add no flows");
  }

 private:
  std::vector<PortSetup> ports() {
    std::vector<PortSetup> setups;
    for (PortId port = 0; port < kPorts; ++port) {
      setups.push_back({port < kPeers, LinkSetup{port % 2 == 0 ? Regime::ames : Regime::regulated,
                                                 {1'000'000},
                                                 &peering_states_.emplace_back(2, kFlows),
                                                 {{0, 7, {1000}}, {1, 8, {}}}}});
    }
    return setups;
  }

  void poll() { require(agent_.poll(now_) > now_, "the agent never asks to be polled at once"); }
  Time stopped_until(PortId port) { return peering_states_[port].stopped_until.get(); }
  void greet(PortId port) {
    agent_.receive(port, seal(kKey, peers_[port].stamp(), peers_[port].hello()), now_);
  }

  void send_twice(PortId port, FrameView type_and_body) {
    Frame frame = seal(kKey, peers_[port].stamp(), Hello{});
    frame.resize(kHeaderSize);
    frame[1] = type_and_body[0];
    frame.insert(frame.end(), type_and_body.begin() + 1, type_and_body.end());
    frame = with_tag(frame);
    agent_.receive(port, frame, now_);
    // A hello without a token is answered, since a neighbour that has restarted sends one.
    require(agent_.receive(port, frame, now_).has_value() || frame[1] == 1,
            "no frame counts twice");
  }

  void send(PortId port, FrameView frame) override {
    const auto opened = open(kKey, frame);
    require(port < kPeers && frame.size() <= 576 && std::holds_alternative<Opened>(opened),
            "the agent sends only to peers, and only what they can read at the least MTU");
    const auto& [stamp, message] = std::get<Opened>(opened);
    if (const Hello* hello = std::get_if<Hello>(&message); hello != nullptr) {
      peers_[port].accept(stamp);
      peers_[port].hear(*hello);
    }
  }
  std::optional<PortId> route(const FlowName& name) override {
    return name[0] < kPorts ? std::optional<PortId>(name[0]) : std::nullopt;
  }
  /// So that seeds can name the links, which are 3, 5, 6 and 7.
  Nonce random() override { return ++nonces_; }
  void notice(PortId /*port*/, Agent::Event /*event*/) override {}

  Nonce nonces_ = 0;
  Time now_{};
  std::deque<PeeringState> peering_states_;
  std::vector<Session> peers_;
  Agent agent_;
};

}  // namespace
}  // namespace fairway::protocol

FAIRWAY_FUZZER(input) {
  using namespace fairway::protocol;
  Network network;
  while (!input.empty()) {
    const auto step = static_cast<Step>(input.byte() % static_cast<int>(Step::count));
    const fairway::PortId port = input.byte() % kPorts;
    network.take(step, port, input.record());
  }
}
