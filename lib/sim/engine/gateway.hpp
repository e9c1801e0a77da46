#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <random>
#include <vector>

#include "protocol/agent.hpp"
#include "sim/engine/link.hpp"

namespace fairway::sim {

/// A router's protocol agent, between its `ames` and `regulated` links. Each end of such a link is
/// a port, and control frames cross the link both ways with its latency.
class Gateway final : Actor, protocol::Agent::Environment {
 public:
  /// One for each router that has such a link. They have met before the run begins.
  static std::vector<std::unique_ptr<Gateway>> join(sim::RunContext& context,
                                                    std::deque<Link>& links, std::uint64_t seed);

  Gateway(sim::RunContext& context, std::deque<Link>& links, std::uint32_t router,
          std::uint64_t seed);

 private:
  struct Port {
    Link* out = nullptr;
    Gateway* far = nullptr;
    PortId far_port = 0;
    std::unique_ptr<DelayLine<protocol::Frame>> delay_line;
  };

  void wake(Time now) override;
  void send(PortId port, protocol::FrameView frame) override;
  std::optional<PortId> route(const FlowName& name) override;
  protocol::Nonce random() override { return random_() | 1; }
  void notice(PortId port, protocol::Agent::Event event) override;

  void connect(PortId port, Gateway& far, PortId far_port, Time latency);

  sim::RunContext& context_;
  std::uint32_t router_;
  std::mt19937_64 random_;
  std::vector<Port> ports_;
  std::optional<protocol::Agent> agent_;
  /// Takes the frames while the routers meet.
  std::deque<std::pair<const Port*, protocol::Frame>>* meeting_ = nullptr;
  Time now_{};
};

}  // namespace fairway::sim
