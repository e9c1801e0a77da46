// Every structure is taken apart by a structured binding, so a field that is added to one does not
// compile until it is described here. No change can then pass a reload unnoticed.

#include "config/diff/describe.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/document/quantity.hpp"
#include "config/egress/disciplines.hpp"
#include "config/egress/tcp_flags.hpp"
#include "config/first_slopes.hpp"

namespace fairway::config {
namespace {

constexpr bool kRestart = true;

std::string text_of(std::string_view text) {
  return std::string(text);
}

std::string text_of(std::integral auto number) {
  return fmt::format("{}", number);
}

std::string text_of(Rate rate) {
  return exact_text(rate);
}

std::string text_of(Bytes size) {
  return fmt::format("{} B", size.count);
}

std::string text_of(Time span) {
  Time::rep count = span.count();
  for (const char* unit : {"ns", "us", "ms"}) {
    if (count % 1000 != 0) {
      return fmt::format("{} {}", count, unit);
    }
    count /= 1000;
  }
  return fmt::format("{} s", count);
}

std::string text_of(const sched::ServiceCurve& curve) {
  const auto& [m1, d, m2] = curve;
  return fmt::format("{} for {} then {}", text_of(m1), text_of(d), text_of(m2));
}

std::string text_of(net::Range range) {
  const auto& [first, last] = range;
  return first == last ? text_of(first) : fmt::format("{}-{}", first, last);
}

template <typename Address>
auto text_of(const Address& address) -> decltype(address.text()) {
  return address.text();
}

template <typename Item>
std::string text_of(const std::vector<Item>& items) {
  std::string text;
  for (const Item& item : items) {
    text += text.empty() ? "" : " ";
    text += text_of(item);
  }
  return text;
}

struct Builder {
  template <typename Value>
  void add(std::string_view key, const Value& value, bool needs_restart = false) {
    if (std::string text = text_of(value); !text.empty()) {
      settings.push_back({key, std::move(text), needs_restart});
    }
  }
  template <typename Value>
  void add(std::string_view key, const std::optional<Value>& value, bool needs_restart = false) {
    if (value) {
      add(key, *value, needs_restart);
    }
  }
  template <typename Value>
  void add_unless(const Value& usual, std::string_view key, const Value& value) {
    if (value != usual) {
      add(key, value);
    }
  }

  Description settings;
};

template <typename Names, typename Choice>
std::string_view name_in(const Names& names, Choice choice) {
  return names[static_cast<std::size_t>(choice)];
}

void add_queue(Builder& out, const sched::QueueSpec& queue) {
  const sched::QueueSpec usual;
  const auto& [kind, limit_bytes, limit_packets, ecn, target, interval, flows] = queue;
  out.add_unless(name_in(kQueueKinds, usual.kind), "queue", name_in(kQueueKinds, kind));
  out.add("limit", limit_bytes);
  out.add("limit", limit_packets ? fmt::format("{} packets", *limit_packets) : "");
  out.add_unless(usual.ecn, "queue.ecn", ecn);
  out.add("queue.target", target);
  out.add("queue.interval", interval);
  out.add_unless(usual.flows, "queue.flows", flows);
}

void add_hosts(Builder& out, const sched::HostSpec& hosts) {
  const sched::HostSpec usual;
  const auto& [ceil, max, by, ipv4_prefix, ipv6_prefix] = hosts;
  out.add("per_host.by", name_in(kHostBy, by));
  out.add_unless(usual.ceil, "per_host.ceil", ceil);
  out.add_unless(usual.ipv4_prefix, "per_host.ipv4_prefix", ipv4_prefix);
  out.add_unless(usual.ipv6_prefix, "per_host.ipv6_prefix", ipv6_prefix);
  out.add_unless(usual.max, "per_host.max", max);
}

std::string overhead_text(sched::Overhead overhead) {
  const auto& [extra, minimum, framing] = overhead;
  sched::Overhead to_peer = sched::Overhead::ethernet();
  to_peer.extra += net::kPeerHeaderSize;
  if (overhead == sched::Overhead::ethernet() || overhead == to_peer) {
    return overhead == to_peer ? "ethernet and the peers' header" : "ethernet";
  }
  return fmt::format("{} B{}{}{}", extra, minimum > 1 ? fmt::format(" with mpu {}", minimum) : "",
                     framing != sched::Framing::none ? " in " : "",
                     framing != sched::Framing::none ? name_in(kFramings, framing) : "");
}

void add_egress(Builder& out, const sched::EgressSpec& egress, ClassId default_leaf) {
  const sched::EgressSpec usual;
  // `max_frame` follows from the MTU, and `inputs` to `edge_flows` from the peers and `regulation`.
  const auto& [rate, overhead, max_frame, discipline, guideline, classes, buffer_size,
               buffer_policy, headroom, inputs, latency, interval, edge_flows, pace, flows_by] =
      egress;
  out.add("rate", rate);
  out.add("discipline", info_of(discipline).name);
  out.add("overhead", overhead_text(overhead));
  out.add("default", classes[default_leaf].name);
  out.add_unless(name_in(kGuidelines, usual.guideline), "guideline",
                 name_in(kGuidelines, guideline));
  out.add("buffer.size", buffer_size);
  out.add_unless(name_in(kBufferPolicies, usual.buffer_policy), "buffer.policy",
                 name_in(kBufferPolicies, buffer_policy));
  out.add("buffer.headroom", headroom);
  out.add_unless(usual.pace, "pace", pace);
  out.add_unless(name_in(kFlowsBy, usual.flows_by), "flows_by", name_in(kFlowsBy, flows_by));
}

}  // namespace

std::string rule_text(const net::Rule& rule, const Config& config) {
  const auto& [src, dst, protocol, src_port, dst_port, dscp, vlan, in_port, inner_vlan, length,
               tcp_flags, leaf] = rule;
  std::vector<std::string> ports;
  for (const net::Range range : in_port) {
    for (std::size_t port = range.first; port <= range.last; ++port) {
      ports.push_back(config.router.interfaces[port].name);
    }
  }
  Builder fields;
  fields.add("src", src);
  fields.add("dst", dst);
  fields.add("protocol", protocol);
  fields.add("src_port", src_port);
  fields.add("dst_port", dst_port);
  fields.add("dscp", dscp);
  fields.add("vlan", vlan);
  fields.add("inner_vlan", inner_vlan);
  fields.add("length", length);
  fields.add("tcp_flags", TcpFlagTest::of(tcp_flags).words());
  fields.add("in_port", ports);
  std::string text;
  for (const Described& field : fields.settings) {
    text += fmt::format("{}{} {}", text.empty() ? "" : " and ", field.key, field.value);
  }
  return text.empty() ? "anything" : text;
}

Description describe_router(const Config& config) {
  const auto& [ports, router, peering, cores, eal, control_socket, state_folder, metrics_listen,
               metrics_max_classes] = config;
  const auto& [interfaces, routes, neighbors, kernel_table] = router;
  const auto& [key, key_file, interval] = peering;
  const auto& [rx, scheduler, tx, idle] = cores;
  const auto& [hugepages, memory, spare_mbufs, arguments] = eal;
  Builder out;
  out.add("kernel_routes.table", kernel_table, kRestart);
  out.add("peering.key", key, kRestart);
  out.add("peering.key_file", key_file, kRestart);
  out.add("regulation.interval", interval);
  out.add("cores.rx", rx, kRestart);
  out.add("cores.scheduler", scheduler, kRestart);
  out.add("cores.tx", tx, kRestart);
  out.add("cores.idle", idle == Cores::Idle::poll ? "poll" : "sleep", kRestart);
  out.add("eal.hugepages", hugepages, kRestart);
  out.add("eal.memory", memory, kRestart);
  out.add("eal.spare_mbufs", spare_mbufs, kRestart);
  out.add("eal.arguments", arguments, kRestart);
  out.add("control.socket", control_socket, kRestart);
  out.add("control.state", state_folder, kRestart);
  out.add("metrics.listen", metrics_listen.value_or("off"), kRestart);
  out.add("metrics.max_classes", metrics_max_classes);
  return std::move(out.settings);
}

Description describe_port(const Config& config, PortId id) {
  const auto& [device, rx_descriptors, tx_descriptors, flow_control, egress, peer, pass_carrier] =
      config.ports[id];
  // `hashes_flows` to `class_codes`, and `link_rate`, follow from `egress` and `peer`. Each of
  // `vlans` is described by itself.
  const auto& [name, mac, mtu, addresses, classifier, hashes_flows, faces_peer, regime, flows_by,
               class_codes, vlans, partner, link_rate, host_interface] =
      config.router.interfaces[id];
  const auto& [kind, device_name, arguments, device_text] = device;
  Builder out;
  out.add("device",
          kind == Device::Kind::pci ? device_name + (arguments.empty() ? "" : ",") + arguments
                                    : device_text,
          kRestart);
  out.add("rx_descriptors", rx_descriptors, kRestart);
  out.add("tx_descriptors", tx_descriptors, kRestart);
  out.add("flow_control", flow_control, kRestart);
  out.add("mac", mac, kRestart);
  out.add("mtu", mtu, kRestart);
  out.add("addresses", addresses);
  out.add("host_interface", host_interface, kRestart);
  out.add("inline", partner ? config.router.interfaces[*partner].name : "", kRestart);
  out.add("pass_carrier", pass_carrier, kRestart);
  out.add("peer", peer.has_value(), kRestart);
  if (peer) {
    const auto& [latency, reaction, rate] = *peer;
    out.add_unless(Time{}, "peer.latency", latency);
    out.add("peer.reaction", reaction);
    out.add("peer.rate", rate);
  }
  if (egress) {
    add_egress(out, *egress, classifier.default_leaf);
  }
  return std::move(out.settings);
}

Description describe_vlan(const net::VlanSpec& vlan) {
  const auto& [id, addresses, mtu] = vlan;
  Builder out;
  out.add("addresses", addresses);
  out.add("mtu", mtu);
  return std::move(out.settings);
}

Description describe_route(const Config& config, const net::RouteSpec& route) {
  const auto& [to, next_hops, type] = route;
  if (type != net::RouteType::unicast) {
    return {{"type", std::string(net::kRouteTypes[static_cast<std::size_t>(type)])}};
  }
  std::string text;
  for (const auto& [port, via, vlan] : next_hops) {
    text += fmt::format("{}{}{}", text.empty() ? "" : " and ", via ? via->text() + " on " : "",
                        config.router.interfaces[port].link_name(vlan));
  }
  return {{"via", std::move(text)}};
}

Description describe_neighbor(const Config& /*config*/, const net::NeighborSpec& neighbor) {
  const auto& [port, address, mac, vlan] = neighbor;
  return {{"mac", mac.text()}};
}

ClassDescriber::ClassDescriber(const Config& config, PortId port)
    : egress_(config.ports[port].egress ? &*config.ports[port].egress : nullptr),
      classifier_(config.router.interfaces[port].classifier),
      matches_(classes().size()),
      shares_below_(classes().size()) {
  const auto& [rules, default_leaf, dscps] = classifier_;
  for (const net::Rule& rule : rules) {
    matches_[rule.leaf] += (matches_[rule.leaf].empty() ? "" : " or ") + rule_text(rule, config);
  }
  for (const sched::ClassSpec& spec : classes()) {
    if (spec.parent != kNoClass) {
      shares_below_[spec.parent] = shares_below_[spec.parent] + spec.share;
    }
  }
}

const std::vector<sched::ClassSpec>& ClassDescriber::classes() const {
  static const std::vector<sched::ClassSpec> none;
  return egress_ != nullptr ? egress_->classes : none;
}

Description ClassDescriber::describe(ClassId id) const {
  const sched::ClassSpec& spec = classes()[id];
  return describe_class(*egress_, spec,
                        {spec.parent != kNoClass ? classes()[spec.parent].name : "",
                         shares_below_[id], classifier_.dscp_of(id), matches_[id]});
}

Description describe_class(const sched::EgressSpec& link, const sched::ClassSpec& spec,
                           const ClassContext& context) {
  const sched::ClassSpec usual;
  const auto& [name, parent, leaf, rate, share, ceil, burst, delay, real_time, link_share,
               upper_limit, priority, borrow, isolated, exempt, weight, queue, per_host, label] =
      spec;
  const Rate usual_share = !info_of(link).reads("share") ? share
                           : rate || leaf                ? rate
                                          : std::clamp(context.shares_below, kMinRate, kMaxRate);
  Builder out;
  out.add("parent", context.parent);
  out.add_unless(usual.leaf, "leaf", leaf);
  out.add_unless(usual.rate, "rate", rate);
  out.add_unless(usual_share, "share", share);
  out.add("ceil", ceil);
  out.add("burst", burst);
  out.add("delay", delay);
  const auto [rt, ls, ul] = FirstSlopes::of(spec);
  out.add("rt", rt);
  out.add("ls", ls);
  out.add("ul", ul);
  out.add_unless(usual.priority, "priority", priority);
  out.add_unless(usual.borrow, "borrow", borrow);
  out.add_unless(usual.isolated, "isolated", isolated);
  out.add_unless(usual.exempt, "exempt", exempt);
  out.add_unless(usual.weight, "weight", weight);
  add_queue(out, queue);
  if (per_host) {
    add_hosts(out, *per_host);
  }
  out.add("label", label);
  out.add("set_dscp", context.dscp);
  out.add("match", context.match);
  return std::move(out.settings);
}

}  // namespace fairway::config
