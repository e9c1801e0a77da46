#pragma once

#include <memory>
#include <vector>

#include "dataplane/core_plan.hpp"
#include "dataplane/drivers/driver.hpp"
#include "dataplane/eal.hpp"
#include "dataplane/pool.hpp"
#include "protocol/wire.hpp"

namespace fairway::dataplane {

/// What a configuration needs of this machine. Making one changes nothing, and throws if a CPU, a
/// device or a privilege is missing.
struct Blueprint {
  explicit Blueprint(const config::Config& config);

  /// For a configuration with these devices and cores.
  [[nodiscard]] std::uint64_t mbufs_needed(const config::Config& config) const;

  CorePlan cores;
  std::vector<unsigned> spare_cpus;
  /// By `PortId`.
  std::vector<std::unique_ptr<Driver>> drivers;
  Pool::Shape pool;
  Eal::Needs eal;
  /// Absent if no port needs the protocol agent.
  std::optional<protocol::Key> peering_key;
};

}  // namespace fairway::dataplane
