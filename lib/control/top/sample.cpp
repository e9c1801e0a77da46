#include "control/top/sample.hpp"

#include <unordered_map>

namespace fairway::control::top {
namespace {

template <typename Operation>
Counts combine(Counts left, const Counts& right, Operation operation) {
  for (const auto field : {&Counts::sent_packets, &Counts::sent_bytes, &Counts::dropped_packets,
                           &Counts::marked_packets, &Counts::missed_deadlines}) {
    left.*field = operation(left.*field, right.*field);
  }
  std::transform(left.delays.packets.begin(), left.delays.packets.end(),
                 right.delays.packets.begin(), left.delays.packets.begin(), operation);
  left.delays.total_nanoseconds =
      operation(left.delays.total_nanoseconds, right.delays.total_nanoseconds);
  return left;
}

/// A count that fell is that of a class which was removed and added again.
void advance(Row& row, const Counts& totals) {
  row.recent = combine(totals, row.totals,
                       [](auto now, auto before) { return now >= before ? now - before : now; });
  row.totals = totals;
}

}  // namespace

void Sample::take(const RouterView& subject, Time now) {
  const bool first = rows_.empty();
  if (first || generation_ != subject.generation) {
    lay_out(subject.config);
  }
  generation_ = subject.generation;
  interval_ = first ? Time{} : now - taken_;
  taken_ = now;
  for (std::size_t port = 0; port < ports_.size(); ++port) {
    read_port(subject, port);
  }
  const std::vector<dataplane::CoreStatus> cores = subject.status.cores();
  busy_.resize(cores.size());
  recent_busy_.resize(cores.size());
  for (std::size_t core = 0; core < cores.size(); ++core) {
    const Time busy = cores[core].busy_in_all();
    recent_busy_[core] = busy - std::exchange(busy_[core], busy);
  }
}

void Sample::lay_out(const config::Config& config) {
  const std::vector<Row> old_rows = std::exchange(rows_, {});
  const std::vector<Port> old_ports = std::exchange(ports_, {});
  std::vector<std::unordered_map<std::string_view, const Counts*>> earlier(kMaxPorts);
  for (const Row& row : old_rows) {
    if (row.is_leaf()) {
      earlier[row.port][row.name] = &row.totals;
    }
  }
  std::size_t count = 0;
  for (const config::Port& port : config.ports) {
    count += 1 + (port.egress ? port.egress->classes.size() : 0);
  }
  rows_.reserve(count);
  networks_.clear();
  first_slopes_.clear();
  for (std::size_t index = 0; index < config.ports.size(); ++index) {
    const auto port = static_cast<PortId>(index);
    const auto root = static_cast<std::uint32_t>(rows_.size());
    ports_.push_back({root});
    rows_.push_back(
        {.name = config.router.interfaces[port].name,
         .port = port,
         .totals = port < old_ports.size() ? old_rows[old_ports[port].row].totals : Counts{}});
    const std::optional<sched::EgressSpec>& egress = config.ports[port].egress;
    if (!egress) {
      continue;
    }
    ports_[port].overhead = egress->overhead;
    rows_[root].ceiling = rows_[root].limit = egress->rate;
    for (const sched::ClassSpec& spec : egress->classes) {
      const std::uint32_t parent = spec.parent == kNoClass ? root : root + 1 + spec.parent;
      const auto before = earlier[port].find(spec.name);
      ++rows_[parent].children;
      if (const auto slopes = config::FirstSlopes::of(spec)) {
        first_slopes_.emplace(rows_.size(), slopes);
      }
      rows_.push_back({.name = spec.name,
                       .label = spec.label,
                       .port = port,
                       .parent = parent,
                       .depth = rows_[parent].depth + 1,
                       .guarantee = spec.rate,
                       .ceiling = spec.ceil,
                       .limit = std::min(rows_[parent].limit, spec.ceil.value_or(kMaxRate)),
                       .per_host = spec.per_host.has_value(),
                       .totals = before != earlier[port].end() ? *before->second : Counts{}});
    }
    note_networks(config.router.interfaces[port].classifier, root + 1);
  }
}

void Sample::note_networks(const net::ClassifierSpec& classifier, std::uint32_t first_row) {
  for (const net::Rule& rule : classifier.rules) {
    for (const auto field : {&net::Rule::src, &net::Rule::dst}) {
      for (const net::Prefix& prefix : rule.*field) {
        if (prefix.length != 0) {
          networks_.push_back({first_row + rule.leaf, prefix});
        }
      }
    }
  }
}

config::FirstSlopes Sample::first_slopes(std::uint32_t row) const {
  const auto found = first_slopes_.find(row);
  return found != first_slopes_.end() ? found->second : config::FirstSlopes{};
}

void Sample::read_port(const RouterView& subject, PortId port) {
  const std::size_t root = ports_[port].row;
  const std::size_t end = port + 1U < ports_.size() ? ports_[port + 1].row : rows_.size();
  for (std::size_t index = root; index < end; ++index) {
    Row& row = rows_[index];
    const ClassId id = index - root - 1;
    const sched::LeafCounters now =
        row.is_leaf() ? subject.status.leaf(port, id) : sched::LeafCounters{};
    row.backlog_packets = now.backlog_packets;
    row.backlog_bytes = now.backlog_bytes;
    row.recent = {};
    if (row.is_leaf()) {
      advance(row, {now.sent_packets, now.sent_bytes, now.dropped_packets, now.marked_packets,
                    now.missed_deadlines, subject.status.delays(port, id)});
    }
  }
  for (std::size_t index = end - 1; index > root; --index) {
    const Row& row = rows_[index];
    Row& parent = rows_[row.parent];
    parent.recent = combine(parent.recent, row.recent, std::plus());
    parent.backlog_packets += row.backlog_packets;
    parent.backlog_bytes += row.backlog_bytes;
  }
  // A port also sends and drops outside its classes.
  const dataplane::PortStatus status = subject.status.port(port);
  Row& row = rows_[root];
  const Counts of_classes = row.recent;
  advance(row, {status.tx_packets, status.tx_bytes, status.dropped_packets()});
  row.recent.marked_packets = of_classes.marked_packets;
  row.recent.missed_deadlines = of_classes.missed_deadlines;
  row.recent.delays = of_classes.delays;
  ports_[port].link_up = status.link_up;
}

double Sample::per_second(std::uint64_t count) const {
  return interval_ > Time{}
             ? static_cast<double>(count) * 1e9 / static_cast<double>(interval_.count())
             : 0;
}

double Sample::bits_per_second(const Row& row) const {
  return 8 * per_second(wire_bytes_of(row.recent, ports_[row.port].overhead));
}

// The counters do not tell how each frame was padded, so all count as one of the mean length does.
std::uint64_t wire_bytes_of(const Counts& counts, sched::Overhead overhead) {
  const std::uint64_t packets = counts.sent_packets;
  if (packets == 0) {
    return 0;
  }
  const std::uint64_t mean = counts.sent_bytes / packets;
  const std::uint64_t longer = counts.sent_bytes % packets;
  return (packets - longer) * overhead.wire_bytes(mean) + longer * overhead.wire_bytes(mean + 1);
}

}  // namespace fairway::control::top
