#include "control/metrics/classes.hpp"

#include <limits>

namespace fairway::control::metrics {
namespace {

using dataplane::Delays;
using sched::LeafCounters;

constexpr std::array<Series<LeafCounters>, 7> kBasicSeries{{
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

struct DetailedSeries {
  DetailedSeries() { delay.type = prometheus::MetricType::Histogram; }

  void add(const Labels& labels, const sched::ClassSpec& spec, const LeafCounters& counters) {
    add_sample(guaranteed, labels, bytes_per_second(spec.rate));
    if (spec.ceil) {
      add_sample(ceiling, labels, bytes_per_second(*spec.ceil));
    }
    add_sample(missed, labels, counters.missed_deadlines);
    for (const DropReason reason : sched::kQueueDropReasons) {
      add_sample(drops, {labels[0], labels[1], {"reason", std::string(name_of(reason))}},
                 counters.dropped_by_reason[sched::queue_drop_index(reason)]);
    }
  }

  void add_delays(const Labels& labels, const Delays& delays) {
    prometheus::ClientMetric& metric = delay.metric.emplace_back();
    metric.label = labels;
    metric.histogram.sample_sum = delays.total_nanoseconds / 1e9;
    for (std::size_t bucket = 0; bucket < Delays::kBuckets; ++bucket) {
      metric.histogram.sample_count += delays.packets[bucket];
      metric.histogram.bucket.push_back(
          {metric.histogram.sample_count, bucket < Delays::kBounds.size()
                                              ? seconds(Delays::kBounds[bucket])
                                              : std::numeric_limits<double>::infinity()});
    }
  }

  Family guaranteed = family("class_guaranteed_bytes_per_second",
                             "The class's guaranteed rate, counting link overhead.");
  Family ceiling =
      family("class_ceiling_bytes_per_second", "The class's ceiling, counting link overhead.");
  Family missed = family("class_missed_deadlines_total",
                         "Packets that left later than the class's real-time curve allows.");
  Family drops = family("class_queue_drops_total", "The class's dropped packets, by reason.");
  Family delay =
      family("class_delay_seconds", "Time from a packet's arrival to its turn on the link.");
};

}  // namespace

std::uint64_t ClassMetrics::Port::count_missed(const std::vector<sched::ClassSpec>& classes,
                                               const std::vector<LeafCounters>& counters) {
  auto before = std::exchange(missed_by_leaf, {});
  for (ClassId id = 0; id < classes.size(); ++id) {
    if (const std::uint64_t now = counters[id].missed_deadlines; now > 0 && classes[id].leaf) {
      const std::uint64_t earlier = before[classes[id].name];
      missed += now >= earlier ? now - earlier : now;
      missed_by_leaf[classes[id].name] = now;
    }
  }
  return missed;
}

void ClassMetrics::collect(const RouterView& subject, std::vector<Family>& all) {
  const std::optional<std::uint32_t> bound = subject.config.metrics_max_classes;
  Families basic(kBasicSeries);
  DetailedSeries detailed;
  Family rate = family("port_rate_bytes_per_second", "The link's rate, counting link overhead.");
  Family overhead = family("port_overhead_bytes", "What the link adds to each frame's length.");
  Family missed = family("port_missed_deadlines_total",
                         "Packets that left later than their class's real-time curve allows.");
  Family count = family("port_classes", "The port's classes, inner ones included.");
  Family omitted =
      family("port_omitted_classes", "Classes without those series, for metrics.max_classes.");
  Family overflow = family("class_host_overflow_packets_total",
                           "Packets of hosts past per_host.max, which share one queue.");
  for (std::size_t port = 0; port < subject.config.ports.size(); ++port) {
    const std::optional<sched::EgressSpec>& egress = subject.config.ports[port].egress;
    if (!egress) {
      continue;
    }
    const Labels::value_type name{"port", subject.config.router.interfaces[port].name};
    const std::vector<sched::ClassSpec>& classes = egress->classes;
    const std::vector<LeafCounters> counters = class_counters(subject, port);
    const std::vector<bool> chosen =
        ports_[port].selection.choose(classes, bound.value_or(kDetailedByDefault));
    for (ClassId id = 0; id < classes.size(); ++id) {
      if (bound && !chosen[id]) {
        continue;
      }
      const Labels labels{name, {"class", classes[id].name}};
      basic.add(labels, counters[id]);
      if (classes[id].per_host) {
        add_sample(overflow, labels, counters[id].host_overflow_packets);
      }
      if (chosen[id]) {
        detailed.add(labels, classes[id], counters[id]);
      }
      if (chosen[id] && classes[id].leaf) {
        detailed.add_delays(labels, subject.status.delays(port, id));
      }
    }
    const auto left_out = std::count(chosen.begin(), chosen.end(), false);
    add_sample(omitted, {name, {"series", "basic"}}, bound ? left_out : 0);
    add_sample(omitted, {name, {"series", "detailed"}}, left_out);
    add_sample(count, {name}, classes.size());
    add_sample(rate, {name}, bytes_per_second(egress->rate));
    add_sample(overhead, {name}, egress->overhead.extra);
    add_sample(missed, {name}, ports_[port].count_missed(classes, counters));
  }
  basic.move_to(all);
  for (Family* each : {&detailed.guaranteed, &detailed.ceiling, &detailed.missed, &detailed.drops,
                       &detailed.delay, &rate, &overhead, &missed, &count, &omitted, &overflow}) {
    all.push_back(std::move(*each));
  }
}

}  // namespace fairway::control::metrics
