#include "control/top/hosts.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/document/diagnostics.hpp"
#include "control/request.hpp"

namespace fairway::control::top {
namespace {

std::optional<net::Prefix> network_of(const sched::HostAddress& address,
                                      const sched::HostSpec& spec) {
  if (address.version == 0) {
    return std::nullopt;
  }
  return address.version == 4 ? net::Prefix{{net::Family::ipv4, address.bytes}, spec.ipv4_prefix}
                              : net::Prefix{{net::Family::ipv6, address.bytes}, spec.ipv6_prefix};
}

/// A reload starts the counts again, and may give the serial to another host.
bool continues(const sched::HostCounters& now, const sched::HostCounters& before) {
  return now.address == before.address && now.sent_packets >= before.sent_packets &&
         now.sent_bytes >= before.sent_bytes && now.dropped_packets >= before.dropped_packets;
}

bool is_found(const HostSample::Host& host, const std::string& search,
              const std::optional<net::Prefix>& whole) {
  if (!whole) {
    return search.empty() || host.name().find(search) != std::string::npos;
  }
  return host.network &&
         (host.network->contains(whole->address) || whole->contains(host.network->address));
}

}  // namespace

std::string HostSample::Host::name() const {
  if (!network) {
    return overflow ? "(past max)" : "(not IP)";
  }
  return network->length == network->address.bits() ? network->address.text() : network->text();
}

void HostSample::take(const RouterView& subject, const Sample& sample, const Place& leaf,
                      Time now) {
  const bool first = std::exchange(leaf_, std::nullopt) != leaf;
  if (first) {
    totals_.assign(sample.ports().size(), {});
  }
  hosts_.clear();
  bool found = false;
  for (std::uint32_t index = 0; index < sample.rows().size(); ++index) {
    const Row& row = sample.rows()[index];
    const std::uint32_t root = sample.ports()[row.port].row;
    if (row.per_host && leaf.name == row.name &&
        (leaf.port.empty() || leaf.port == sample.rows()[root].name)) {
      read_leaf(subject, row.port, index - root - 1, index);
      found = true;
    }
  }
  if (!found) {
    throw Refusal("not_found",
                  fmt::format("{} has no class {} with per_host",
                              leaf.port.empty() ? "the router" : "port " + config::quote(leaf.port),
                              config::quote(leaf.name.value_or(""))));
  }
  leaf_ = leaf;
  interval_ = first ? Time{} : now - taken_;
  taken_ = now;
}

void HostSample::read_leaf(const RouterView& subject, PortId port, ClassId id, std::uint32_t row) {
  const sched::EgressSpec& egress = *subject.config.ports[port].egress;
  const sched::HostSpec& spec = *egress.classes[id].per_host;
  const Totals earlier = std::exchange(totals_[port], {});
  for (const sched::HostCounters& now : subject.status.hosts(port, id)) {
    totals_[port].emplace(now.serial, now);
    const auto known = earlier.find(now.serial);
    const sched::HostCounters before = known != earlier.end() && continues(now, known->second)
                                           ? known->second
                                           : sched::HostCounters{};
    const Counts recent{now.sent_packets - before.sent_packets, now.sent_bytes - before.sent_bytes,
                        now.dropped_packets - before.dropped_packets};
    if (recent.sent_packets + recent.dropped_packets + now.backlog_packets != 0) {
      hosts_.push_back({.leaf = row,
                        .network = network_of(now.address, spec),
                        .overflow = now.overflow,
                        .ceiling = spec.ceil ? std::optional(spec.ceil) : std::nullopt,
                        .sent_packets = recent.sent_packets,
                        .sent_wire_bytes = wire_bytes_of(recent, egress.overhead),
                        .dropped_packets = recent.dropped_packets,
                        .backlog_packets = now.backlog_packets,
                        .backlog_bytes = now.backlog_bytes});
    }
  }
}

std::vector<const HostSample::Host*> HostSample::list(const Query& query) const {
  const std::optional<net::Prefix> whole = net::Prefix::parse(query.search);
  std::vector<const Host*> listed;
  for (const Host& host : hosts_) {
    if (is_found(host, query.search, whole)) {
      listed.push_back(&host);
    }
  }
  const auto figure = query.sort == Sort::backlog ? &Host::backlog_bytes
                      : query.sort == Sort::drops ? &Host::dropped_packets
                                                  : &Host::sent_wire_bytes;
  std::stable_sort(listed.begin(), listed.end(), [&](const Host* a, const Host* b) {
    const bool by_figure = query.sort != Sort::name && a->*figure != b->*figure;
    return by_figure ? a->*figure > b->*figure : a->network < b->network;
  });
  return listed;
}

}  // namespace fairway::control::top
