#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "config/model.hpp"

namespace fairway::dataplane {

/// Which worker thread runs each stage. Workers are named by their place in `cpus`.
struct CorePlan {
  struct PortStages {
    /// Absent on an unshaped port.
    std::optional<std::size_t> scheduler;
    std::size_t tx = 0;

    /// The worker that takes this port's packets from the RX stage.
    [[nodiscard]] std::size_t first() const { return scheduler.value_or(tx); }
  };

  /// One for each worker. Without a CPU, the kernel places the worker.
  std::vector<std::optional<unsigned>> cpus;
  /// The worker of each forwarder.
  std::vector<std::size_t> rx;
  /// By `PortId`.
  std::vector<PortStages> ports;
};

/// Deals the scheduler cores to the shaped ports in turn, and the TX cores to all ports.
CorePlan plan_cores(const config::Config& config);

/// The CPUs that this thread may use.
std::vector<unsigned> allowed_cpus();

/// The CPUs for every other thread: those that no worker has, or all if there are none.
/// Throws if the plan names one that is not allowed.
std::vector<unsigned> spare_cpus(const CorePlan& plan, const std::vector<unsigned>& allowed);

/// Keeps this thread, and those it starts, on `cpus`.
void run_on(const std::vector<unsigned>& cpus);

}  // namespace fairway::dataplane
