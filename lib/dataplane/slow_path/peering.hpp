#pragma once

#include <deque>
#include <mutex>
#include <random>

#include "config/model.hpp"
#include "dataplane/schedule/egress.hpp"
#include "net/router.hpp"
#include "protocol/agent.hpp"

namespace fairway::dataplane {

/// Whether any port has a use for the protocol agent.
bool needs_peering(const config::Config& config);

/// Reads the key that the configuration names. Throws, with the remedy, if it cannot.
protocol::Key read_peering_key(const config::Peering& settings);

/// Runs the protocol agent on the slow path's thread, between the real ports and the schedulers'
/// boards.
class Peering final : protocol::Agent::Environment {
 public:
  Peering(const config::Config& config, const protocol::Key& key, net::Router& router,
          std::deque<Egress>& egresses);

  std::optional<DropReason> receive(PortId port, protocol::FrameView frame, Time now);
  /// Returns when to call it again.
  Time poll(Time now);
  /// After a reload has given the port the scheduler of `config`.
  void relink(const config::Config& config, PortId port);

  /// Any thread may ask.
  [[nodiscard]] protocol::PortReport report(PortId port) const;

 private:
  void send(PortId port, protocol::FrameView frame) override { router_.send_to_peer(port, frame); }
  std::optional<PortId> route(const FlowName& name) override { return router_.port_for(name); }
  protocol::Nonce random() override;
  void notice(PortId port, protocol::Agent::Event event) override;

  /// By `PortId`.
  std::vector<std::string> names_;
  net::Router& router_;
  std::deque<Egress>& egresses_;
  std::random_device entropy_;
  RateLimiter log_lines_{1, 10};
  Time now_{};
  mutable std::mutex lock_;
  protocol::Agent agent_;
};

}  // namespace fairway::dataplane
