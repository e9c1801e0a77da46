// The agent's dealings with its direct neighbours: sessions, and stop/go.

#include "protocol/agent.hpp"

namespace fairway::protocol {
namespace {

using namespace std::chrono_literals;

constexpr Time kHelloInterval = 200ms;
constexpr Time kDeadTime = 10 * kHelloInterval;
constexpr Time kWatchdogTime = 1s;

}  // namespace

Agent::Agent(Environment& environment, const Key& key, Time interval, std::vector<PortSetup> ports)
    : environment_(environment), key_(key), interval_(interval) {
  const Nonce own = environment.random();
  ports_.reserve(ports.size());
  for (PortSetup& setup : ports) {
    Port& port = ports_.emplace_back(Port{{}, {}, StopReceiver(kWatchdogTime)});
    if (setup.peer) {
      port.session.emplace(own, [&environment] { return environment.random(); });
    }
    if (setup.link) {
      port.link.emplace(Link{environment.random(), LinkMeter(*setup.link),
                             Access(*setup.link->peering_state, interval)});
    }
  }
}

void Agent::relink(PortId id, std::optional<LinkSetup> setup) {
  Port& port = ports_[id];
  if (!setup) {
    port.link.reset();
    return;
  }
  LinkMeter meter(*setup);
  if (port.link && port.link->meter.setup().regime == setup->regime) {
    meter.inherit(port.link->meter);
    port.link->meter = std::move(meter);
    port.link->access = Access(*setup->peering_state, interval_);
  } else {
    port.link.emplace(
        Link{environment_.random(), std::move(meter), Access(*setup->peering_state, interval_)});
  }
  if (setup->regime == Regime::ames) {
    setup->peering_state->stopped_until.set(port.gate.stopped_until());
  }
}

std::optional<DropReason> Agent::receive(PortId id, FrameView frame, Time now) {
  Port& port = ports_[id];
  if (!port.session) {
    return DropReason::peer_forged;
  }
  auto result = open(key_, frame);
  if (const WireFault* fault = std::get_if<WireFault>(&result)) {
    if (*fault == WireFault::other_version && port.state != PeerState::up) {
      port.wire_version = frame[0];
    }
    return reject(id, *fault, now);
  }
  auto& [stamp, message] = std::get<Opened>(result);
  if (port.session->accept(stamp)) {
    port.wire_version = kWireVersion;
    std::visit([&](auto& body) { handle(id, body, now); }, message);
    set_state(id, port.session->confirmed() ? PeerState::up : PeerState::down, now);
    return std::nullopt;
  }
  // This is how a neighbour that has just started sounds. If it is, it will know its offer again.
  const Hello* hello = std::get_if<Hello>(&message);
  if (hello != nullptr && !hello->answer && port.answers.allow(now)) {
    environment_.send(id, seal(key_, port.session->stamp(hello->offer), port.session->hello(true)));
  }
  if (hello != nullptr && stamp.token == 0) {
    return std::nullopt;
  }
  ++port.rejected;
  return DropReason::peer_replayed;
}

DropReason Agent::reject(PortId port, WireFault fault, Time now) {
  ++ports_[port].rejected;
  if (fault == WireFault::malformed) {
    return DropReason::peer_malformed;
  }
  // Anyone on the link can send such a frame, so it must not end a session.
  if (ports_[port].state != PeerState::up) {
    set_state(port, fault == WireFault::other_key ? PeerState::other_key : PeerState::other_version,
              now);
  }
  return fault == WireFault::other_key ? DropReason::peer_other_key
                                       : DropReason::peer_other_version;
}

void Agent::set_state(PortId port, PeerState state, Time now) {
  ports_[port].state_until = now + kDeadTime;
  if (std::exchange(ports_[port].state, state) != state) {
    ports_[port].absent_at = kNever;
    ports_[port].brake.say_again();
    environment_.notice(port, Event::peer_changed);
  }
}

void Agent::send(PortId port, const Message& message) {
  environment_.send(port, seal(key_, ports_[port].session->stamp(), message));
}

void Agent::handle(PortId port, const Hello& hello, Time /*now*/) {
  if (ports_[port].session->hear(hello)) {
    send(port, ports_[port].session->hello());
  }
}

void Agent::handle(PortId id, const Stop& stop, Time now) {
  Port& port = ports_[id];
  if (!port.link || port.link->meter.setup().regime != Regime::ames) {
    return;
  }
  if (port.gate.hear(stop, now)) {
    environment_.notice(id, Event::cycle_broken);
  }
  port.link->peering_state().stopped_until.set(port.gate.stopped_until());
  environment_.notice(id, Event::state_changed);
}

Time Agent::poll(Time now) {
  const bool greet = now >= next_hello_;
  next_hello_ = greet ? now + kHelloInterval : next_hello_;
  if (now >= last_update_.value_or(now) + interval_) {
    update_links(now);
    last_update_ = now;
  }
  last_update_ = last_update_.value_or(now);
  Time next = std::min(next_hello_, *last_update_ + interval_);
  for (std::size_t id = 0; id < ports_.size(); ++id) {
    Port& port = ports_[id];
    if (port.link) {
      port.link->meter.watch();
      start_probes(id);
    }
    if (!port.session) {
      continue;
    }
    if (now >= port.state_until) {
      set_state(id, PeerState::down, now);
    }
    port.absent_at = port.absent_at.value_or(now + kDeadTime);
    if (now >= *port.absent_at) {
      port.absent_at = kNever;
      environment_.notice(id, Event::peer_absent);
    }
    if (greet) {
      send(id, port.session->hello());
    }
    next = std::min(next, brake(id, now));
  }
  return next;
}

/// Stops the neighbour while any of its queues here is over its threshold.
Time Agent::brake(PortId input, Time now) {
  bool congested = false;
  Time stalled_for{};
  for (const Port& output : ports_) {
    if (output.link &&
        (output.link->peering_state().congested.load(std::memory_order_relaxed) >> input & 1) !=
            0) {
      congested = true;
      stalled_for = std::max(
          stalled_for, output.gate.stalled_for(output.link->peering_state().last_sent.get(), now));
    }
  }
  StopSender& brake = ports_[input].brake;
  if (const std::optional<Time> duration = brake.update(congested, now)) {
    // After a restart, the headroom would not last until the next regular hello.
    if (congested && ports_[input].state != PeerState::up) {
      send(input, ports_[input].session->hello());
    }
    send(input, Stop{*duration, stalled_for});
  }
  return brake.due();
}

PortReport Agent::report(PortId id, Time now) const {
  const Port& port = ports_[id];
  PortReport report;
  report.state = port.state;
  report.wire_version = port.wire_version;
  report.stopped = now < port.gate.stopped_until();
  report.stops_sent = port.brake.stops();
  report.stops_received = port.gate.stops();
  report.watchdog_breaks = port.gate.breaks();
  report.rejected_frames = port.rejected;
  report.time_stopped = port.gate.time_stopped(now);
  if (!port.link) {
    return report;
  }
  const LinkMeter& meter = port.link->meter;
  report.backlogged_flows = port.link->peering_state().edge_flows.get();
  report.paced_flows = port.link->access.flows();
  if (meter.setup().regime == Regime::ames) {
    report.total_weight = meter.total_weight();
    report.share_per_weight = meter.share_at(0);
    return report;
  }
  report.surplus = meter.surplus();
  for (std::size_t place = 0; place < meter.setup().classes.size(); ++place) {
    report.classes.push_back(
        {meter.setup().classes[place].leaf, meter.share_at(place), meter.overloaded_flows(place)});
  }
  return report;
}

}  // namespace fairway::protocol
