#include "dataplane/blueprint.hpp"

#include <fmt/core.h>

#include "core/error.hpp"
#include "dataplane/egress.hpp"
#include "dataplane/peering.hpp"
#include "net/router.hpp"

namespace fairway::dataplane {
namespace {

/// DPDK's own structures, and a driver's rings and tables.
constexpr Bytes kBaseMemory{16 * kMebibyte};
constexpr Bytes kPciDeviceMemory{32 * kMebibyte};

}  // namespace

Blueprint::Blueprint(const config::Config& config)
    : cores(plan_cores(config)), spare_cpus(dataplane::spare_cpus(cores, allowed_cpus())) {
  if (std::any_of(config.router.interfaces.begin(), config.router.interfaces.end(),
                  [](const net::InterfaceSpec& port) {
                    return port.peer || port.regime != Regime::none;
                  })) {
    peering_key = read_peering_key(config.peering);
  }
  // Every place where an mbuf can wait is counted in full, so that no flood empties the pool.
  const std::size_t threads = cores.cpus.size() + 2;
  pool.mbufs = net::Router::mbufs_needed(cores.rx.size()) + threads * Pool::kPerThread;
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    const Driver& driver = *drivers.emplace_back(make_driver(config, id, cores.rx.size()));
    pool.mbufs += driver.traits().mbufs + Egress::mbufs_needed(config.ports[id], cores, id);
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
  eal.memory = kBaseMemory + kPciDeviceMemory * eal.pci_devices.size() + pool.memory() +
               net::Router::memory_needed(config.router);
}

}  // namespace fairway::dataplane
