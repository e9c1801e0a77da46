#include "control/metrics.hpp"

#include <rte_version.h>

#include "control/metrics/classes.hpp"
#include "dataplane/runtime/heap.hpp"

namespace fairway::control {
namespace {

using namespace metrics;
using dataplane::PortStatus;
using protocol::PortReport;

constexpr std::array<Series<PortStatus>, 9> kPortSeries{{
    {"port_received_packets_total", "Frames received.", &PortStatus::rx_packets},
    {"port_received_bytes_total", "Bytes of the frames received.", &PortStatus::rx_bytes},
    {"port_sent_packets_total", "Frames handed to the device.", &PortStatus::tx_packets},
    {"port_sent_bytes_total", "Bytes of the frames handed to the device.", &PortStatus::tx_bytes},
    {"port_consumed_packets_total", "Frames that ended at the router on purpose.",
     &PortStatus::consumed_packets},
    {"port_generated_packets_total", "Frames that the router made.",
     &PortStatus::generated_packets},
    {"port_device_missed_packets_total", "Frames lost because the device's queue was full.",
     &PortStatus::device_rx_missed},
    {"port_device_receive_errors_total", "Receive errors, as the driver counts them.",
     &PortStatus::device_rx_errors},
    {"port_device_send_errors_total", "Send errors, as the driver counts them.",
     &PortStatus::device_tx_errors},
}};

constexpr std::array<Series<PortReport>, 6> kPeerSeries{{
    {"peer_stops_sent_total", "Times that the neighbour was stopped.", &PortReport::stops_sent},
    {"peer_stops_received_total", "Times that the neighbour stopped this port.",
     &PortReport::stops_received},
    {"peer_watchdog_breaks_total", "Cycles of stops that were broken.",
     &PortReport::watchdog_breaks},
    {"peer_rejected_frames_total", "Control frames that were not authentic or not fresh.",
     &PortReport::rejected_frames},
    {"edge_backlogged_flows", "Flows that enter here and have packets queued.",
     &PortReport::backlogged_flows},
    {"edge_paced_flows", "Flows that enter here and whose path is known.",
     &PortReport::paced_flows},
}};

void add_peering(const RouterView& subject, std::vector<Family>& all) {
  Families counts(kPeerSeries);
  Family up = family("peer_up", "Whether the peer answers with the shared key.");
  Family stopped =
      family("peer_stopped_seconds_total", "Time for which the neighbour had stopped this port.");
  Family weight = family("ames_total_weight", "The weights of the flows in a round, summed.");
  Family probed =
      family("ames_share_bytes_per_second", "What probes are told, for each unit of weight.");
  Family surplus = family("regulation_surplus_bytes_per_second",
                          "What a class may take beyond its guarantee, while one is held back.");
  Family shares =
      family("regulation_share_bytes_per_second", "What one flow of the class may send.");
  for (std::size_t port = 0; port < subject.config.ports.size(); ++port) {
    if (!takes_part_in_peering(subject, port)) {
      continue;
    }
    const Labels labels{{"port", subject.config.router.interfaces[port].name}};
    const PortReport report = subject.status.peering(port);
    counts.add(labels, report);
    if (subject.config.ports[port].peer) {
      add_sample(up, labels, report.state == protocol::PeerState::up);
      add_sample(stopped, labels, seconds(report.time_stopped));
    }
    if (report.total_weight && report.share_per_weight) {
      add_sample(weight, labels, *report.total_weight);
      add_sample(probed, labels, bytes_per_second(*report.share_per_weight));
    }
    if (report.surplus) {
      add_sample(surplus, labels, bytes_per_second(*report.surplus));
    }
    for (const PortReport::Class& each : report.classes) {
      add_sample(shares,
                 {labels[0], {"class", subject.config.ports[port].egress->classes[each.leaf].name}},
                 bytes_per_second(each.share));
    }
  }
  all.insert(all.end(), {up, stopped, weight, probed, surplus, shares});
  counts.move_to(all);
}

void add_ports(const RouterView& subject, std::vector<Family>& all) {
  Families counts(kPortSeries);
  Family up = family("port_up", "Whether the link is up.");
  Family drops = family("dropped_packets_total", "Packets that the router dropped.");
  Family waiting = family("ring_packets", "Packets in the rings between cores, on their way out.");
  Family room = family("ring_capacity_packets", "What the port's rings between cores can hold.");
  for (std::size_t port = 0; port < subject.config.ports.size(); ++port) {
    const Labels labels{{"port", subject.config.router.interfaces[port].name}};
    const PortStatus status = subject.status.port(port);
    counts.add(labels, status);
    add_sample(up, labels, status.link_up);
    for (std::size_t reason = 0; reason < kDropReasons.size(); ++reason) {
      add_sample(drops, {labels[0], {"reason", std::string(kDropReasons[reason].name)}},
                 status.drops[reason]);
    }
    add_sample(waiting, labels, status.rings.taken);
    add_sample(room, labels, status.rings.capacity);
  }
  all.insert(all.end(), {up, drops, waiting, room});
  counts.move_to(all);
}

void add_core_series(const RouterView& subject, std::vector<Family>& all) {
  Family busy = family("core_busy_seconds_total", "Time that the core spent on packets.");
  Family stages = family("core_stage_seconds_total", "The core's busy time, by stage.");
  for (const dataplane::CoreStatus& core : subject.status.cores()) {
    const Labels labels{{"core", std::to_string(busy.metric.size())}};
    for (std::size_t stage = 0; stage < core.busy.size(); ++stage) {
      add_sample(stages, {labels[0], {"stage", std::string(dataplane::kStages[stage])}},
                 seconds(core.busy[stage]));
    }
    add_sample(busy, labels, seconds(core.busy_in_all()));
  }
  all.insert(all.end(), {busy, stages});
}

void add_process(const RouterView& subject, std::vector<Family>& all) {
  const std::string_view dpdk = rte_version();
  all.push_back(single(
      "build_info", "The versions of Fairway and of DPDK.", 1,
      {{"version", FAIRWAY_VERSION}, {"dpdk", std::string(dpdk.substr(dpdk.find(' ') + 1))}}));
  const dataplane::Use pool = subject.status.pool();
  all.push_back(single("pool_mbufs", "Packet buffers in the pool.", pool.capacity));
  all.push_back(single("pool_mbufs_in_use", "Packet buffers that are taken.", pool.taken));
}

void add_route_counts(const RouterView& subject, std::vector<Family>& all) {
  const net::RouteCounts counts = subject.status.route_counts();
  Family& routes = all.emplace_back(family("routes", "Routes in the forwarding tables."));
  for (std::size_t origin = 0; origin < counts.routes.size(); ++origin) {
    const std::string name(net::kRouteOrigins[origin]);
    add_sample(routes, {{"origin", name}, {"family", "ipv4"}}, counts.routes[origin][0]);
    add_sample(routes, {{"origin", name}, {"family", "ipv6"}}, counts.routes[origin][1]);
  }
  if (subject.config.router.kernel_table) {
    all.push_back(single("kernel_routes_refused", "The kernel's routes for which there is no room.",
                         counts.refused));
    all.push_back(single("kernel_route_syncs_total",
                         "Times that all of the kernel's routes were read.", counts.syncs));
  }
}

void add_reloads(const ReloadRecord& reloads, std::vector<Family>& all) {
  all.push_back(single("reload_success", "Whether the last reload succeeded.", reloads.success));
  all.push_back(single("reload_timestamp_seconds", "When the configuration in force was loaded.",
                       seconds(reloads.time.time_since_epoch())));
  Family& counts = all.emplace_back(family("reloads_total", "Reloads, without dry runs."));
  add_sample(counts, {{"result", "success"}}, reloads.succeeded);
  add_sample(counts, {{"result", "failure"}}, reloads.failed);
}

}  // namespace

Collector::Collector(const RouterState& running)
    : running_(running), classes_(std::make_unique<ClassMetrics>()) {}

Collector::~Collector() = default;

std::vector<Family> Collector::Collect() const {
  const std::lock_guard lock(scraping_);
  // Or each of the server's threads would keep what its last scrape took.
  dataplane::return_excess_heap();
  std::vector<Family> all;
  running_.read([&](const RouterView& subject) {
    add_process(subject, all);
    add_reloads(subject.reloads, all);
    add_core_series(subject, all);
    add_ports(subject, all);
    add_route_counts(subject, all);
    classes_->collect(subject, all);
    add_peering(subject, all);
  });
  std::erase_if(all, [](const Family& each) { return each.metric.empty(); });
  return all;
}

}  // namespace fairway::control
