#pragma once

#include <deque>
#include <mutex>
#include <thread>

#include "dataplane/advisor.hpp"
#include "dataplane/blueprint.hpp"
#include "dataplane/host.hpp"
#include "dataplane/peering.hpp"
#include "dataplane/worker.hpp"

namespace fairway::dataplane {

/// What a `DataPlane` is made of, in the order in which each needs those before it.
struct Parts {
  Parts(const config::Config& config, Blueprint plan)
      : blueprint(std::move(plan)), eal(config.eal, blueprint.eal) {}

  void open_ports(const config::Config& config);
  void build_stages(const config::Config& config);
  /// With the MACs that the ports have.
  [[nodiscard]] net::RouterSpec router_spec(const config::Config& config) const;

  Blueprint blueprint;
  /// For any thread to copy.
  const Clock origin = Clock::calibrate();
  Clock clock = origin;
  Eal eal;
  std::unique_ptr<Pool> pool;
  std::deque<Port> ports;
  std::unique_ptr<net::Router> router;
  std::deque<Egress> egresses;
  std::unique_ptr<Peering> peering;
  std::unique_ptr<Host> host;
  std::deque<Worker> workers;
  std::vector<Advisor> advisors;
  Time next_review{};
  /// Held while a reload swaps parts. The link watcher does not wait for it.
  std::mutex swapping;
  std::vector<std::jthread> threads;
};

}  // namespace fairway::dataplane
