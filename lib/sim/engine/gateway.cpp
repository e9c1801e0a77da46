#include "sim/engine/gateway.hpp"

#include "config/link_setup.hpp"

namespace fairway::sim {
namespace {

/// The flow, and how far along its path it is.
struct Place {
  std::uint32_t flow;
  std::uint32_t hop;
};

FlowName name_of(const Packet& packet) {
  const PacketRecord& record = *static_cast<const PacketRecord*>(packet.handle);
  FlowName name{};
  net::store(name.data(), Place{record.flow, record.hop});
  return name;
}

}  // namespace

std::vector<std::unique_ptr<Gateway>> Gateway::join(sim::RunContext& context,
                                                    std::deque<Link>& links, std::uint64_t seed) {
  std::vector<std::unique_ptr<Gateway>> gateways(context.scenario.routers.size());
  const auto gateway = [&](std::uint32_t router) -> Gateway& {
    if (!gateways[router]) {
      gateways[router] = std::make_unique<Gateway>(context, links, router, seed);
    }
    return *gateways[router];
  };
  for (const LinkSpec& link : context.scenario.links) {
    if (link.egress.spec.regime() != Regime::none) {
      gateway(link.from).connect(link.from_port, gateway(link.to), link.to_port, link.latency);
      gateway(link.to).connect(link.to_port, gateway(link.from), link.from_port, link.latency);
    }
  }
  std::erase(gateways, nullptr);
  std::deque<std::pair<const Port*, protocol::Frame>> frames;
  for (const auto& each : gateways) {
    each->meeting_ = &frames;
    each->agent_->poll(Time{});
  }
  for (; !frames.empty(); frames.pop_front()) {
    const auto& [port, frame] = frames.front();
    port->far->agent_->receive(port->far_port, frame, Time{});
  }
  for (const auto& each : gateways) {
    each->meeting_ = nullptr;
    each->wake_at(Time{});
  }
  return gateways;
}

Gateway::Gateway(sim::RunContext& context, std::deque<Link>& links, std::uint32_t router,
                 std::uint64_t seed)
    : Actor(context.events, Phase::arrival),
      context_(context),
      router_(router),
      random_(seed << 32 ^ router) {
  std::vector<protocol::PortSetup> setups;
  for (std::size_t index = 0; index < links.size(); ++index) {
    const LinkSpec& link = context.scenario.links[index];
    if (link.egress.spec.regime() == Regime::none) {
      continue;
    }
    if (link.from == router) {
      setups.push_back(
          {true, config::link_setup(link.egress.spec, link.egress.classifier.default_leaf,
                                    links[index].scheduler())});
      setups.back().link->peering_state->name_of = name_of;
      ports_.emplace_back().out = &links[index];
      links[index].on_attention([this](Time now) { wake_at(now); });
    }
    if (link.to == router) {
      setups.push_back({true, std::nullopt});
      ports_.emplace_back();
    }
  }
  agent_.emplace(static_cast<protocol::Agent::Environment&>(*this),
                 protocol::derive_key("a simulated network"), context.scenario.interval,
                 std::move(setups));
}

void Gateway::connect(PortId port, Gateway& far, PortId far_port, Time latency) {
  ports_[port].far = &far;
  ports_[port].far_port = far_port;
  ports_[port].delay_line = std::make_unique<DelayLine<protocol::Frame>>(
      context_.events, latency, [&far, far_port](const protocol::Frame& frame, Time now) {
        far.agent_->receive(far_port, frame, far.now_ = now);
        far.wake_at(now);
      });
}

void Gateway::wake(Time now) {
  // It would go on greeting its peers for ever.
  if (now < context_.scenario.duration || !context_.records.idle()) {
    wake_at(agent_->poll(now_ = now));
  }
}

void Gateway::send(PortId port, protocol::FrameView frame) {
  if (meeting_ != nullptr) {
    meeting_->emplace_back(&ports_[port], protocol::Frame(frame.begin(), frame.end()));
  } else if (static_cast<double>(random_() >> 11) * 0x1p-53 >= context_.scenario.control_loss) {
    ports_[port].delay_line->send({frame.begin(), frame.end()}, now_);
  }
}

std::optional<PortId> Gateway::route(const FlowName& name) {
  const auto [flow, first_hop] = net::load<Place>(name.data());
  const std::vector<Hop>& path = context_.scenario.flows[flow].path;
  for (const Hop& hop : std::span(path).subspan(first_hop + 1)) {
    if (const LinkSpec& link = context_.scenario.links[hop.link]; link.from == router_) {
      return link.egress.spec.regime() != Regime::none ? std::optional(link.from_port)
                                                       : std::nullopt;
    }
  }
  return std::nullopt;
}

void Gateway::notice(PortId port, protocol::Agent::Event event) {
  if (event == protocol::Agent::Event::state_changed) {
    ports_[port].out->serve_when_free(now_);
  }
}

}  // namespace fairway::sim
