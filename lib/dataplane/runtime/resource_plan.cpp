#include "dataplane/runtime/resource_plan.hpp"

#include <fmt/core.h>

#include "core/error.hpp"
#include "dataplane/schedule/egress.hpp"
#include "dataplane/slow_path/peering.hpp"
#include "net/router.hpp"

namespace fairway::dataplane {
namespace {

/// DPDK's own structures, and a driver's rings and tables.
constexpr Bytes kBaseMemory{16 * kMebibyte};
constexpr Bytes kPciDeviceMemory{32 * kMebibyte};

/// The defaults of `eal.spare_mbufs`. Where a device maps the pool, they take memory from the
/// start.
constexpr std::uint64_t kSpareOnDemand = 1 << 20;
constexpr std::uint64_t kSpareWhenMapped = 1 << 15;

}  // namespace

ResourcePlan::ResourcePlan(const config::Config& config)
    : cores(plan_cores(config)), spare_cpus(dataplane::spare_cpus(cores, allowed_cpus())) {
  if (needs_peering(config)) {
    peering_key = read_peering_key(config.peering);
  }
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    const Driver& driver = *drivers.emplace_back(make_driver(config, id, cores.rx.size()));
    pool.mtu = std::max(pool.mtu, driver.request().mtu);
    pool.paged |= driver.traits().paged_pool;
    eal.shares_heap |= driver.traits().shares_heap;
    if (driver.traits().pci) {
      eal.pci_devices.push_back(driver.device_string());
    }
  }
  for (const auto& driver : drivers) {
    if (pool.paged && driver->request().mtu > Pool::kMaxPagedMtu) {
      throw InputError(driver->about(
          fmt::format("af_xdp keeps each frame in one page, which limits every port of the router "
                      "to an MTU of {}. Lower `mtu`, or use af_packet in its place.",
                      Pool::kMaxPagedMtu)));
    }
  }
  const Bytes beside_pool = kBaseMemory + kPciDeviceMemory * eal.pci_devices.size() +
                            net::Router::memory_needed(config.router);
  pool.mbufs = mbufs_needed(config);
  pool.mapped = pool.paged || eal.shares_heap;
  const Bytes room = Eal::room(config.eal, beside_pool + pool.memory());
  pool.spare = config.eal.spare_mbufs.value_or(pool.mapped ? kSpareWhenMapped : kSpareOnDemand);
  // A default never costs a router its start, or its hugepages.
  while (!config.eal.spare_mbufs && pool.spare > 0 && beside_pool + pool.memory() > room) {
    pool.spare /= 2;
  }
  eal.memory = beside_pool + pool.memory();
}

// Every place where an mbuf can wait is counted in full, so that no flood empties the pool.
std::uint64_t ResourcePlan::mbufs_needed(const config::Config& config) const {
  const std::size_t threads = cores.cpus.size() + 2;
  std::uint64_t mbufs = net::Router::mbufs_needed(cores.rx.size()) + threads * Pool::kPerThread;
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    mbufs += drivers[id]->traits().mbufs + Egress::mbufs_needed(config.ports[id], cores, id);
  }
  return mbufs;
}

}  // namespace fairway::dataplane
