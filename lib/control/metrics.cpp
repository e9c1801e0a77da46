#include "control/metrics.hpp"

#include <fmt/core.h>
#include <prometheus/metric_family.h>

namespace fairway::control {
namespace {

using dataplane::PortStatus;
using prometheus::MetricFamily;
using prometheus::MetricType;
using protocol::PortReport;
using sched::LeafCounters;
using Labels = std::vector<prometheus::ClientMetric::Label>;

template <typename Source>
struct Series {
  std::string_view name;
  const char* help;
  std::uint64_t Source::*field;
};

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

constexpr std::array<Series<LeafCounters>, 7> kClassSeries{{
    {"class_sent_packets_total", "Packets that the class sent.", &LeafCounters::sent_packets},
    {"class_sent_bytes_total", "Bytes of the frames that the class sent, without link overhead.",
     &LeafCounters::sent_bytes},
    {"class_dropped_packets_total", "Packets that the class's queue dropped.",
     &LeafCounters::dropped_packets},
    {"class_dropped_bytes_total", "Bytes that the class's queue dropped.",
     &LeafCounters::dropped_bytes},
    {"class_marked_packets_total", "Packets marked with ECN in place of a drop.",
     &LeafCounters::marked_packets},
    {"class_backlog_packets", "Packets in the class's queue.", &LeafCounters::backlog_packets},
    {"class_backlog_bytes", "Bytes in the class's queue.", &LeafCounters::backlog_bytes},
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

MetricFamily family(std::string_view name, const char* help) {
  return {fmt::format("fairway_{}", name),
          help,
          name.ends_with("_total") ? MetricType::Counter : MetricType::Gauge,
          {}};
}

template <typename Number>
void add_sample(MetricFamily& family, Labels labels, Number value) {
  prometheus::ClientMetric& metric = family.metric.emplace_back();
  metric.label = std::move(labels);
  metric.counter.value = metric.gauge.value = static_cast<double>(value);
}

/// A family for each of a list of series.
template <typename Source, std::size_t kCount>
struct Families {
  explicit Families(const std::array<Series<Source>, kCount>& list) : series(list) {
    for (std::size_t i = 0; i < kCount; ++i) {
      families[i] = family(series[i].name, series[i].help);
    }
  }
  void add(const Labels& labels, const Source& source) {
    for (std::size_t i = 0; i < kCount; ++i) {
      add_sample(families[i], labels, source.*series[i].field);
    }
  }

  const std::array<Series<Source>, kCount>& series;
  std::array<MetricFamily, kCount> families;
};

double bytes_per_second(Rate rate) {
  return static_cast<double>(rate.bits_per_second) / 8;
}

void add_peering(const Subject& subject, std::vector<MetricFamily>& all) {
  Families counts(kPeerSeries);
  MetricFamily up = family("peer_up", "Whether the peer answers with the shared key.");
  MetricFamily stopped =
      family("peer_stopped_seconds_total", "Time for which the neighbour had stopped this port.");
  MetricFamily weight = family("ames_total_weight", "The weights of the flows in a round, summed.");
  MetricFamily probed =
      family("ames_share_bytes_per_second", "What probes are told, for each unit of weight.");
  MetricFamily surplus =
      family("regulation_surplus_bytes_per_second",
             "What a class may take beyond its guarantee, while one is held back.");
  MetricFamily shares =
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
      add_sample(stopped, labels, std::chrono::duration<double>(report.time_stopped).count());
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
  std::ranges::move(counts.families, std::back_inserter(all));
}

}  // namespace

std::vector<MetricFamily> Collector::Collect() const {
  Families ports(kPortSeries);
  Families classes(kClassSeries);
  MetricFamily up = family("port_up", "Whether the link is up.");
  MetricFamily drops = family("dropped_packets_total", "Packets that the router dropped.");
  for (std::size_t port = 0; port < subject_.config.ports.size(); ++port) {
    const std::string& name = subject_.config.router.interfaces[port].name;
    const PortStatus status = subject_.status.port(port);
    ports.add({{"port", name}}, status);
    add_sample(up, {{"port", name}}, status.link_up ? 1 : 0);
    for (std::size_t reason = 0; reason < kDropReasons.size(); ++reason) {
      add_sample(drops, {{"port", name}, {"reason", std::string(kDropReasons[reason].name)}},
                 status.drops[reason]);
    }
    if (const auto& egress = subject_.config.ports[port].egress) {
      const std::vector<LeafCounters> counters = class_counters(subject_, port);
      for (std::size_t id = 0; id < counters.size(); ++id) {
        classes.add({{"port", name}, {"class", egress->classes[id].name}}, counters[id]);
      }
    }
  }
  std::vector<MetricFamily> all{std::move(up), std::move(drops)};
  std::ranges::move(ports.families, std::back_inserter(all));
  std::ranges::move(classes.families, std::back_inserter(all));
  add_peering(subject_, all);
  std::erase_if(all, [](const MetricFamily& each) { return each.metric.empty(); });
  return all;
}

}  // namespace fairway::control
