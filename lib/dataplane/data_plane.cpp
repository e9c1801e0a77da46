#include "dataplane/data_plane.hpp"

#include <fmt/format.h>
#include <rte_eal.h>
#include <rte_timer.h>

#include <cstring>
#include <filesystem>

#include "dataplane/capture/capture.hpp"
#include "dataplane/runtime/components.hpp"
#include "dataplane/runtime/dpdk_log.hpp"
#include "dataplane/runtime/heap.hpp"
#include "dataplane/runtime/packet_totals.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

std::string cores_text(const CorePlan& plan) {
  std::vector<unsigned> cpus;
  for (const std::optional<unsigned>& cpu : plan.cpus) {
    if (!cpu) {
      return "one core";
    }
    cpus.push_back(*cpu);
  }
  return fmt::format("CPU {}", fmt::join(cpus, ", "));
}

void warn_of_remote_cpus(const Port& port, const CorePlan& plan) {
  for (const std::optional<unsigned>& cpu : plan.cpus) {
    if (cpu && port.numa_node() >= 0 &&
        !std::filesystem::exists(
            fmt::format("/sys/devices/system/cpu/cpu{}/node{}", *cpu, port.numa_node()))) {
      log(port.driver().about(
          fmt::format("CPU {} is not on the device's NUMA node, which costs speed. Name CPUs of "
                      "node {} in `cores`.",
                      *cpu, port.numa_node())));
    }
  }
}

void log_link(const Port& port) {
  log(port.driver().about(
      fmt::format("link {}, MAC {}", port.carrier ? "up" : "down", port.mac().text())));
}

void add_drops(PortStatus& status, const DropCounters& drops) {
  for (std::size_t reason = 0; reason < status.drops.size(); ++reason) {
    status.drops[reason] += drops.get(static_cast<DropReason>(reason));
  }
}

}  // namespace

void Components::open_ports(const config::Config& config) {
  int numa_node = -1;
  for (const auto& driver : resources.drivers) {
    const Port& port = ports.emplace_back(*driver);
    numa_node = numa_node < 0 ? port.numa_node() : numa_node;
    warn_of_remote_cpus(port, resources.cores);
    monitors.emplace_back(driver->request().device, driver->request().mtu);
    take_dpdk_log();
  }
  Pool::Shape shape = resources.pool;
  shape.outside_heap = eal.leaves_pool_out();
  pool = std::make_unique<Pool>(shape, rte_eal_has_hugepages() != 0 ? numa_node : -1);
  for (const Port& port : ports) {
    if (shape.outside_heap && port.driver().traits().pci) {
      pool->map_for(port.device());
    }
  }
  for (Port& port : ports) {
    port.start(pool->get());
    take_dpdk_log();
  }
  router =
      std::make_unique<net::Router>(router_spec(config), pool->get(), resources.cores.rx.size());
  if (HostInterfaces::wanted(config.router)) {
    host_interfaces = std::make_unique<HostInterfaces>(router_spec(config));
    for (const Port& port : ports) {
      host_interfaces->set_carrier(port.id(), port.carrier);
    }
  }
}

net::RouterSpec Components::router_spec(const config::Config& config) const {
  net::RouterSpec spec = config.router;
  for (const Port& port : ports) {
    spec.interfaces[port.id()].mac = port.mac();
  }
  return spec;
}

void Components::on_slow_path(const Mailbox::Job& job) {
  slow_path->mailbox.post(job);
  slow_path->doorbell().ring();
  wait_until([this] { return slow_path->mailbox.done(); });
}

void Components::build_stages(const config::Config& config) {
  const CorePlan& plan = resources.cores;
  for (const Port& port : ports) {
    const std::optional<sched::EgressSpec>& spec = config.ports[port.id()].egress;
    egresses.emplace_back(spec ? &*spec : nullptr, plan.ports[port.id()], port.device(),
                          port.link_up);
    if (port.driver().traits().pci) {
      egresses.back().transmitter().watch(port.tx_ring());
      egresses.back().set_link_speed(port.speed());
    }
    if (const net::InterfaceSpec& interface = config.router.interfaces[port.id()];
        interface.labels()) {
      egresses.back().transmitter().label_frames(interface);
    }
  }
  if (resources.peering_key) {
    peering = std::make_unique<Peering>(config, *resources.peering_key, *router, egresses);
  }
  slow_path = std::make_unique<SlowPathThread>(*router, ports, egresses, peering.get(), clock);
  slow_path->dispatcher().host_interfaces = host_interfaces.get();
  for (std::size_t index = 0; index < plan.cpus.size(); ++index) {
    workers.emplace_back(index, plan, *router, egresses, slow_path->doorbell(), clock);
  }
  // The turn runs on from port to port, so that devices with one queue spread over the RX cores.
  std::size_t turn = 0;
  for (Port& port : ports) {
    for (std::uint16_t queue = 0; queue < port.rx_queues(); ++queue) {
      workers[plan.rx[turn++ % plan.rx.size()]].receiver->add_queue(port, queue);
    }
  }
}

DataPlane::DataPlane(const config::Config& config, ResourcePlan resources) {
  const Bytes before = heap_in_use();
  run_on(resources.spare_cpus);
  components_ = std::make_unique<Components>(config, std::move(resources));
  components_->open_ports(config);
  components_->build_stages(config);
  return_free_heap();
  log(fmt::format("tables and queues take {} KiB", (heap_in_use().count - before.count) / 1024));
  components_->threads.emplace_back(
      [this](const std::stop_token& stop) { components_->slow_path->run(stop); });
  for (Worker& worker : components_->workers) {
    components_->threads.emplace_back([&worker, idle = config.cores.idle](
                                          const std::stop_token& stop) { worker.run(stop, idle); });
  }
  for (const Port& port : components_->ports) {
    log_link(port);
  }
  log(fmt::format("forwarding on {}, with {} mbufs in {}", cores_text(components_->resources.cores),
                  components_->pool->size(), components_->eal.description()));
}

DataPlane::~DataPlane() = default;

void DataPlane::tend() {
  const Time now = components_->clock.tick();
  const bool review = now >= components_->next_review;
  // ENA's watchdog is a timer on the thread that started the port.
  rte_timer_manage();
  for (Port& each : components_->ports) {
    if (each.needs_reset() && !each.link_up && !each.carrier && review) {
      reset(each);
    }
    if (const std::optional<PortId> partner = each.driver().request().follows) {
      each.follow(components_->ports[*partner], now);
    }
    const bool changed = each.check_carrier();
    if (changed || review) {
      components_->egresses[each.id()].set_link_speed(each.speed());
    }
    if (changed && components_->host_interfaces) {
      components_->host_interfaces->set_carrier(each.id(), each.carrier);
    }
    if (changed) {
      components_->slow_path->doorbell().ring();
    } else if (review) {
      each.reconnect();
    }
    if (components_->monitors[each.id()].link_is_news(changed, now)) {
      log_link(each);
    }
  }
  if (!review) {
    return;
  }
  components_->next_review = now + 1s;
  const std::unique_lock lock(components_->swapping, std::try_to_lock);
  if (!lock) {
    return;
  }
  for (const Port& each : components_->ports) {
    PortMonitor& monitor = components_->monitors[each.id()];
    for (const std::string& advice : monitor.review(port(each.id()), now)) {
      log(each.driver().about(advice));
    }
    if (const auto advice =
            monitor.review_speed(components_->egresses[each.id()].rate(), each.speed())) {
      log(each.driver().about(*advice));
    }
  }
  if (const std::vector<std::string> lines = take_dpdk_log(); !lines.empty()) {
    log("DPDK: " + lines.back());
  }
}

void DataPlane::reset(Port& port) {
  // Two rounds on, no worker is in a call that began while the link was up.
  for (const Worker& worker : components_->workers) {
    const std::uint64_t before = worker.rounds.get();
    wait_until([&] { return worker.rounds.get() > before + 1; });
  }
  std::string outcome = port.driver().about("the device asked for a reset, and has had it");
  try {
    port.reset();
  } catch (const std::runtime_error& error) {
    outcome = std::string_view(error.what()).substr(0, std::strcspn(error.what(), "\n"));
  }
  if (components_->monitors[port.id()].reset_is_news(!port.needs_reset(),
                                                     components_->clock.now())) {
    log(outcome);
  }
}

bool DataPlane::stop() {
  components_->threads.clear();
  components_->router->purge();
  PacketTotals totals;
  for (Port& each : components_->ports) {
    components_->egresses[each.id()].purge();
    totals.add(port(each.id()));
    totals.mbufs_lent += each.close();
  }
  totals.mbufs = components_->pool->size();
  totals.mbufs_out = components_->pool->in_use();
  components_.reset();
  log("stopped: " + totals.text());
  return totals.balanced();
}

std::vector<std::uint64_t> DataPlane::rounds() const {
  std::vector<std::uint64_t> counts{components_->slow_path->rounds.get()};
  for (const Worker& worker : components_->workers) {
    counts.push_back(worker.rounds.get());
  }
  return counts;
}

PortStatus DataPlane::port(PortId port) const {
  const Port& device = components_->ports[port];
  const Egress& egress = components_->egresses[port];
  const net::PortTotals totals = components_->router->totals(port);
  const DeviceLosses losses = device.losses();
  PortStatus status{.mac = device.mac(),
                    .link_up = device.link_up,
                    .tx_packets = egress.transmitter().sent_packets.get(),
                    .tx_bytes = egress.transmitter().sent_bytes.get(),
                    .consumed_packets = totals.consumed,
                    .generated_packets = totals.generated,
                    .held_packets = totals.held,
                    .drops = totals.dropped,
                    .device_rx_missed = losses.rx_missed,
                    .device_rx_errors = losses.rx_errors,
                    .device_tx_errors = losses.tx_errors,
                    .rings = {egress.ring_packets(), egress.ring_capacity()}};
  add_drops(status, egress.queue_drops());
  add_drops(status, egress.transmitter().drops);
  add_drops(status, components_->slow_path->dispatcher().drops(port));
  for (const Worker& worker : components_->workers) {
    if (!worker.receiver) {
      continue;
    }
    add_drops(status, worker.receiver->dispatcher().drops(port));
    for (const Receiver::Queue& queue : worker.receiver->queues()) {
      if (queue.port.id() == port) {
        status.rx_packets += queue.packets.get();
        status.rx_bytes += queue.bytes.get();
        status.unfinished_checksums += queue.unfinished_checksums.get();
      }
    }
  }
  return status;
}

void DataPlane::settle_edits() {
  for (std::size_t port = 0; port < components_->egresses.size(); ++port) {
    Egress& egress = components_->egresses[port];
    PortEdits& edits = components_->edits[port];
    for (const auto& [id, counts] : std::exchange(edits.carried, {})) {
      if (counts != sched::LeafCounters{}) {
        egress.scheduler()->add_to_counters(id, counts);
      }
    }
    for (const ClassId id : std::exchange(edits.removed, {})) {
      egress.meter().forget(id);
    }
  }
}

void DataPlane::renumber(PortId port, std::vector<ClassId> ids) {
  components_->edits[port].scheduler.ids = std::move(ids);
}

sched::LeafCounters DataPlane::leaf(PortId port, ClassId leaf) const {
  return components_->egresses[port].scheduler()->counters(
      components_->edits[port].scheduler.id_of(leaf));
}

Delays DataPlane::delays(PortId port, ClassId leaf) const {
  return components_->egresses[port].meter().delays(components_->edits[port].scheduler.id_of(leaf));
}

std::vector<sched::HostCounters> DataPlane::hosts(PortId port, ClassId leaf) const {
  return components_->egresses[port].scheduler()->hosts(
      components_->edits[port].scheduler.id_of(leaf));
}

Use DataPlane::pool() const {
  return {components_->pool->in_use(), components_->pool->size()};
}

std::unique_ptr<Capture> DataPlane::capture(const CaptureFilter& filter) const {
  auto capture = std::make_unique<Capture>(
      filter, [clock = components_->origin]() mutable { return clock.tick(); });
  Egress& egress = components_->egresses[filter.port];
  if (filter.class_name) {
    capture->listen(egress.class_tap, Direction::out);
    return capture;
  }
  for (Worker& worker : components_->workers) {
    if (worker.receiver && filter.direction != Direction::out) {
      capture->listen(worker.receiver->taps[filter.port], Direction::in);
    }
  }
  if (filter.direction != Direction::in) {
    capture->listen(egress.transmitter().tap, Direction::out);
  }
  return capture;
}

protocol::PortReport DataPlane::peering(PortId port) const {
  return components_->peering ? components_->peering->report(port) : protocol::PortReport{};
}

std::vector<CoreStatus> DataPlane::cores() const {
  std::vector<CoreStatus> cores(components_->workers.size());
  std::ranges::transform(components_->workers, cores.begin(), &Worker::status);
  return cores;
}

std::vector<net::RouteRow> DataPlane::routes(const net::RouteQuery& query) const {
  return components_->router->routes(query);
}

net::RouteCounts DataPlane::route_counts() const {
  return components_->router->route_counts();
}

net::Rib& DataPlane::rib() {
  return components_->router->rib();
}

std::map<int, net::LinkId> DataPlane::host_links() const {
  return components_->host_interfaces->links();
}

std::vector<net::NeighborRow> DataPlane::neighbors() const {
  return components_->router->neighbors();
}

}  // namespace fairway::dataplane
