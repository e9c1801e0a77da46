#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "dataplane/host/interfaces.hpp"
#include "dataplane/runtime/port_monitor.hpp"
#include "dataplane/runtime/resource_plan.hpp"
#include "dataplane/runtime/worker.hpp"
#include "dataplane/slow_path/peering.hpp"
#include "dataplane/slow_path/thread.hpp"
#include "sched/handover.hpp"

namespace fairway::dataplane {

/// What edits have left of a port since its scheduler was built.
struct PortEdits {
  /// Its scheduler may no longer be what any `EgressSpec` would give.
  bool planned = false;
  sched::Edited scheduler;
  /// These wait until nobody reads the counters. By `ClassId`: what is to be added to them.
  std::map<ClassId, sched::LeafCounters> carried;
  std::vector<ClassId> removed;
};

/// What a `DataPlane` is made of, in the order in which each needs those before it.
struct Components {
  Components(const config::Config& config, ResourcePlan plan)
      : resources(std::move(plan)), eal(config.eal, resources.eal) {}

  void open_ports(const config::Config& config);
  void build_stages(const config::Config& config);
  /// With the MACs that the ports have.
  [[nodiscard]] net::RouterSpec router_spec(const config::Config& config) const;
  /// Returns when the slow path has done it.
  void on_slow_path(const Mailbox::Job& job);

  ResourcePlan resources;
  /// For any thread to copy.
  const Clock origin = Clock::calibrate();
  Clock clock = origin;
  Eal eal;
  std::unique_ptr<Pool> pool;
  std::deque<Port> ports;
  std::unique_ptr<net::Router> router;
  /// Null if no port has one.
  std::unique_ptr<HostInterfaces> host_interfaces;
  std::deque<Egress> egresses;
  std::unique_ptr<Peering> peering;
  std::unique_ptr<SlowPathThread> slow_path;
  std::deque<Worker> workers;
  std::vector<PortMonitor> monitors;
  std::array<PortEdits, kMaxPorts> edits;
  /// What the ports and their queues can hold as they are now.
  std::uint64_t mbufs_wanted = resources.pool.mbufs;
  Time next_review{};
  /// Held while a reload swaps parts. The link watcher does not wait for it.
  std::mutex swapping;
  std::vector<std::jthread> threads;
};

}  // namespace fairway::dataplane
