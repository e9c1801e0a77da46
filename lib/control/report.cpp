#include "control/report.hpp"

#include <nlohmann/json.hpp>

#include "config/egress/disciplines.hpp"
#include "config/first_slopes.hpp"
#include "control/request.hpp"
#include "control/routes.hpp"

namespace fairway::control {
namespace {

const std::string& name_of(const RouterView& subject, std::size_t port) {
  return subject.config.router.interfaces[port].name;
}

template <typename Address>
Json text_or_null(const std::optional<Address>& address) {
  return address ? Json(address->text()) : Json();
}

Json vlan_or_null(net::VlanId vlan) {
  return vlan != 0 ? Json(vlan) : Json();
}

Json texts_of(const std::vector<net::Prefix>& addresses) {
  Json texts = Json::array();
  for (const net::Prefix& address : addresses) {
    texts.push_back(address.text());
  }
  return texts;
}

void add_port(Json& rows, const RouterView& subject, PortId port) {
  const net::InterfaceSpec& interface = subject.config.router.interfaces[port];
  const config::Port& settings = subject.config.ports[port];
  const dataplane::PortStatus status = subject.status.port(port);
  Json& row = rows.emplace_back();
  row["name"] = interface.name;
  row["device"] = settings.device.text;
  row["link"] = status.link_up ? "up" : "down";
  row["mac"] = status.mac.text();
  row["mtu"] = interface.mtu;
  row["addresses"] = texts_of(interface.addresses);
  row["inline"] = interface.partner ? Json(name_of(subject, *interface.partner)) : Json();
  row["vlans"] = Json::array();
  for (const net::VlanSpec& vlan : interface.vlans) {
    row["vlans"].push_back({{"id", vlan.id},
                            {"mtu", vlan.mtu.value_or(interface.mtu)},
                            {"addresses", texts_of(vlan.addresses)}});
  }
  row["rate_bps"] = settings.egress ? Json(settings.egress->rate.bits_per_second) : Json();
  row["rx_packets"] = status.rx_packets;
  row["rx_bytes"] = status.rx_bytes;
  row["tx_packets"] = status.tx_packets;
  row["tx_bytes"] = status.tx_bytes;
  row["dropped_packets"] = status.dropped_packets();
  row["consumed_packets"] = status.consumed_packets;
  row["generated_packets"] = status.generated_packets;
  row["held_packets"] = status.held_packets;
  row["device_rx_missed"] = status.device_rx_missed;
  row["device_rx_errors"] = status.device_rx_errors;
  row["device_tx_errors"] = status.device_tx_errors;
}

void add_classes(Json& rows, const RouterView& subject, PortId port) {
  const std::optional<sched::EgressSpec>& egress = subject.config.ports[port].egress;
  if (!egress) {
    return;
  }
  const std::vector<sched::LeafCounters> counters = class_counters(subject, port);
  for (std::size_t id = 0; id < counters.size(); ++id) {
    const sched::ClassSpec& spec = egress->classes[id];
    Json& row = rows.emplace_back();
    row["port"] = name_of(subject, port);
    row["name"] = spec.name;
    row["parent"] = spec.parent == kNoClass ? Json() : Json(egress->classes[spec.parent].name);
    row["leaf"] = spec.leaf;
    row["rate_bps"] = spec.rate.bits_per_second;
    row["ceil_bps"] = spec.ceil ? Json(spec.ceil->bits_per_second) : Json();
    row["sent_packets"] = counters[id].sent_packets;
    row["sent_bytes"] = counters[id].sent_bytes;
    row["dropped_packets"] = counters[id].dropped_packets;
    row["dropped_bytes"] = counters[id].dropped_bytes;
    row["marked_packets"] = counters[id].marked_packets;
    row["backlog_packets"] = counters[id].backlog_packets;
    row["backlog_bytes"] = counters[id].backlog_bytes;
    row["missed_deadlines"] = counters[id].missed_deadlines;
    row["host_overflow_packets"] = counters[id].host_overflow_packets;
    row["delay_buckets"] = spec.leaf ? Json(subject.status.delays(port, id).packets) : Json();
    row["label"] = spec.label.empty() ? Json() : Json(spec.label);
    config::FirstSlopes::of(spec).add_to(row);
  }
}

void add_drops(Json& rows, const RouterView& subject, PortId port) {
  const dataplane::PortStatus status = subject.status.port(port);
  for (std::size_t reason = 0; reason < kDropReasons.size(); ++reason) {
    if (status.drops[reason] > 0) {
      Json& row = rows.emplace_back();
      row["port"] = name_of(subject, port);
      row["reason"] = kDropReasons[reason].name;
      row["packets"] = status.drops[reason];
      row["meaning"] = kDropReasons[reason].meaning;
    }
  }
}

Json bits_or_null(std::optional<Rate> rate) {
  return rate ? Json(rate->bits_per_second) : Json();
}

void add_peer(Json& rows, const RouterView& subject, PortId port) {
  if (!takes_part_in_peering(subject, port)) {
    return;
  }
  const config::Port& settings = subject.config.ports[port];
  const protocol::PortReport report = subject.status.peering(port);
  Json& row = rows.emplace_back();
  row["port"] = name_of(subject, port);
  row["state"] =
      settings.peer ? protocol::kPeerStates[static_cast<std::size_t>(report.state)] : "edge";
  row["wire_version"] = report.wire_version ? Json(*report.wire_version) : Json();
  row["discipline"] =
      settings.egress ? Json(config::info_of(settings.egress->discipline).name) : Json();
  row["stopped"] = report.stopped;
  row["stopped_ns"] = report.time_stopped.count();
  row["stops_sent"] = report.stops_sent;
  row["stops_received"] = report.stops_received;
  row["watchdog_breaks"] = report.watchdog_breaks;
  row["rejected_frames"] = report.rejected_frames;
  row["backlogged_flows"] = report.backlogged_flows;
  row["paced_flows"] = report.paced_flows;
  row["total_weight"] = report.total_weight ? Json(*report.total_weight) : Json();
  row["share_bps"] = bits_or_null(report.share_per_weight);
  row["surplus_bps"] = bits_or_null(report.surplus);
  row["classes"] = Json::array();
  for (const protocol::PortReport::Class& each : report.classes) {
    Json& item = row["classes"].emplace_back();
    item["name"] = settings.egress->classes[each.leaf].name;
    item["share_bps"] = each.share.bits_per_second;
    item["overloaded_flows"] = each.overloaded_flows;
  }
}

void add_neighbors(Json& rows, const RouterView& subject) {
  for (const net::NeighborRow& neighbor : subject.status.neighbors()) {
    Json& row = rows.emplace_back();
    row["port"] = name_of(subject, neighbor.port);
    row["vlan"] = vlan_or_null(neighbor.vlan);
    row["address"] = neighbor.address.text();
    row["mac"] = text_or_null(neighbor.mac);
    row["state"] = neighbor.state;
  }
}

void add_cores(Json& rows, const RouterView& subject) {
  for (const dataplane::CoreStatus& core : subject.status.cores()) {
    const std::size_t number = rows.size();
    Json& row = rows.emplace_back();
    row["core"] = number;
    row["cpu"] = core.cpu ? Json(*core.cpu) : Json();
    for (std::size_t stage = 0; stage < core.busy.size(); ++stage) {
      row[std::string(dataplane::kStages[stage]) + "_ns"] = core.busy[stage].count();
    }
  }
}

}  // namespace

PortId port_named(const RouterView& subject, std::string_view name) {
  std::string names;
  for (std::size_t port = 0; port < subject.config.ports.size(); ++port) {
    if (name_of(subject, port) == name) {
      return port;
    }
    names += (port > 0 ? ", " : "") + name_of(subject, port);
  }
  throw Refusal("not_found",
                "the router has no port '" + std::string(name) + "'. It has " + names + ".");
}

bool takes_part_in_peering(const RouterView& subject, PortId port) {
  const net::InterfaceSpec& interface = subject.config.router.interfaces[port];
  return interface.peer || interface.regime != Regime::none;
}

std::vector<sched::LeafCounters> class_counters(const RouterView& subject, PortId port) {
  const std::vector<sched::ClassSpec>& classes = subject.config.ports[port].egress->classes;
  std::vector<sched::LeafCounters> counters(classes.size());
  // Children come after their parents, so each sum is whole by the time it is passed up.
  for (ClassId id = classes.size(); id-- > 0;) {
    // An inner class's own counts keep its sums from falling when a reload takes a leaf away.
    counters[id] += subject.status.leaf(port, id);
    if (classes[id].parent != kNoClass) {
      counters[classes[id].parent] += counters[id];
    }
  }
  return counters;
}

Json report(const RouterView& subject, std::string_view topic) {
  if (topic == "routes") {
    return report_routes(subject, {});
  }
  Json rows = Json::array();
  if (topic == "neighbors") {
    add_neighbors(rows, subject);
  } else if (topic == "cores") {
    add_cores(rows, subject);
  } else {
    const auto add = topic == "ports"     ? add_port
                     : topic == "classes" ? add_classes
                     : topic == "peers"   ? add_peer
                                          : add_drops;
    for (std::size_t port = 0; port < subject.config.ports.size(); ++port) {
      add(rows, subject, port);
    }
  }
  Json result;
  result[std::string(topic)] = std::move(rows);
  return result;
}

}  // namespace fairway::control
