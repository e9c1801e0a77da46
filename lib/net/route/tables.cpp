#include "net/route/tables.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <stdexcept>

#include "net/packet/headers.hpp"

namespace fairway::net {
namespace {

std::unique_ptr<LivePort> make_live_port(const InterfaceSpec& spec, PortId port,
                                         const Tables::Earlier* earlier) {
  if (earlier == nullptr || earlier->tables.interfaces[port].live->edited() ||
      earlier->spec.interfaces[port].classifier != spec.classifier) {
    return std::make_unique<LivePort>(Classifier(spec.classifier), spec.link_rate);
  }
  return std::make_unique<LivePort>(earlier->tables.interfaces[port].classifier(), spec.link_rate);
}

using LinkSet = std::set<LinkId>;

std::vector<Link> make_links(const InterfaceSpec& port, PortId id,
                             const LinkSet& with_ipv6_routes) {
  std::vector<Link> links{{0, port.ip_mtu(), false, port.addresses}};
  const VlanSet in_rules = port.vlans.empty() ? VlanSet() : vlans_in(port.classifier);
  for (const VlanSpec& vlan : port.vlans) {
    links.push_back({vlan.id, vlan.mtu.value_or(port.mtu), in_rules[vlan.id], vlan.addresses});
  }
  for (Link& link : links) {
    if (with_ipv6_routes.contains({id, link.vlan}) ||
        (port.hosted() && link.mtu >= ipv6::kMinimumMtu) ||
        std::any_of(link.addresses.begin(), link.addresses.end(),
                    [](const Prefix& own) { return own.address.family == Family::ipv6; })) {
      link.addresses.push_back(link_local_address(port.mac.value()));
    }
  }
  return links;
}

std::vector<Interface> make_interfaces(const RouterSpec& spec, const Tables::Earlier* earlier) {
  LinkSet with_ipv6_routes;
  for (const RouteSpec& route : spec.routes) {
    for (const NextHopSpec& hop : route.next_hops) {
      if (hop.via.value_or(route.to.address).family == Family::ipv6) {
        with_ipv6_routes.insert({hop.port, hop.vlan});
      }
    }
  }
  const AcceptedTags in_rules = tags_in_routed_rules(spec);
  std::vector<Interface> interfaces;
  for (const InterfaceSpec& port : spec.interfaces) {
    const auto id = static_cast<PortId>(interfaces.size());
    interfaces.push_back({port.mac.value(),
                          port.mtu,
                          port.hashes_flows,
                          port.peer,
                          port.regime,
                          port.flows_by,
                          port.partner ? std::make_unique<InlinePort>(spec, id) : nullptr,
                          make_links(port, id, with_ipv6_routes),
                          make_live_port(port, id, earlier),
                          {},
                          port.classifier.default_leaf,
                          accepted_tags(port, in_rules),
                          port.hosted()});
    for (ClassId leaf = 0; leaf < port.class_codes.size(); ++leaf) {
      if (port.class_codes[leaf] != 0) {
        interfaces.back().leaves.emplace(port.class_codes[leaf], leaf);
      }
    }
  }
  return interfaces;
}

std::vector<RouteRow> make_routes(const RouterSpec& spec) {
  std::vector<RouteRow> rows;
  for (RouteSpec& route : connected_routes(spec)) {
    rows.push_back({std::move(route), RouteOrigin::connected});
  }
  for (const RouteSpec& route : spec.routes) {
    rows.push_back({route, RouteOrigin::configured});
  }
  return rows;
}

}  // namespace

bool Link::owns(const IpAddress& address) const {
  return std::any_of(addresses.begin(), addresses.end(),
                     [&](const Prefix& own) { return own.address == address; });
}

bool Link::is_on_link(const IpAddress& address) const {
  return std::any_of(addresses.begin(), addresses.end(),
                     [&](const Prefix& own) { return own.contains(address); });
}

std::optional<IpAddress> Link::address_for(const IpAddress& peer) const {
  std::optional<IpAddress> chosen;
  for (const Prefix& own : addresses) {
    if (own.contains(peer)) {
      return own.address;
    }
    if (own.address.family == peer.family && (!chosen || chosen->link_local())) {
      chosen = own.address;
    }
  }
  return chosen;
}

Tables::Tables(const RouterSpec& spec, const Pin& pin, const Fib* learnt, const Earlier* earlier)
    : generation(earlier != nullptr ? earlier->tables.generation + 1 : 0),
      interfaces(make_interfaces(spec, earlier)),
      routes(make_routes(spec)),
      learnt_(learnt) {
  add_routes(spec, pin);
  fib_ = earlier != nullptr && earlier->tables.entries_ == entries_ ? earlier->tables.fib_
                                                                    : make_fib();
}

const Hop& Tables::lookup(const IpAddress& address) const noexcept {
  const Fib::Match own = fib_->lookup(address);
  return hops[(learnt_ != nullptr ? longer(own, learnt_->lookup(address)) : own).value()];
}

std::uint32_t Tables::place_of(RouteType type) {
  return type == RouteType::blackhole ? kBlackhole
         : type == RouteType::local   ? kKernel
                                      : kUnreachable;
}

const Link& Interface::link(VlanId vlan) const {
  static const Link absent;
  const auto found = std::ranges::lower_bound(links, vlan, {}, &Link::vlan);
  return found != links.end() && found->vlan == vlan ? *found : absent;
}

Hop Tables::on_link(PortId port, VlanId vlan) const {
  const Link& link = interfaces[port].link(vlan);
  return {Hop::Kind::on_link, link.classifies, port, vlan, link.mtu};
}

const Hop& Tables::choose_another(const Hop& several, const Hop& dead, std::uint32_t hash,
                                  const NeighborTable& neighbors) const noexcept {
  std::array<const Hop*, kMaxNextHops> alive;
  std::size_t count = 0;
  for (const Hop& hop : std::span(hops).subspan(several.first, several.count)) {
    alive[count] = &hop;
    count += neighbors.dead(hop.slot) ? 0 : 1;
  }
  return count != 0 ? *alive[hash * count >> 32] : dead;
}

void Tables::add_routes(const RouterSpec& spec, const Pin& pin) {
  using enum Hop::Kind;
  hops = {{none}, {forbidden}, {blackhole}, {unreachable}, {local}, {kernel}};
  hops.resize(kFirstLearnt + (learnt_ != nullptr ? kLearntPlaces : 0));
  std::map<std::vector<NextHopSpec>, std::uint32_t> known;
  for (const RouteRow& row : routes) {
    const auto& [to, next_hops, type] = row.route;
    ++counts.of(row.origin, to.address.family);
    if (type != RouteType::unicast) {
      entries_.emplace_back(to, place_of(type));
      continue;
    }
    const auto [found, fresh] = known.try_emplace(next_hops);
    found->second = fresh ? add_hops(next_hops, pin) : found->second;
    entries_.emplace_back(to, found->second);
  }
  for (const Reserved& reserved : reserved_destinations(spec)) {
    entries_.emplace_back(reserved.prefix, reserved.hosted  ? kKernel
                                           : reserved.local ? kLocal
                                                            : kForbidden);
  }
}

std::uint32_t Tables::add_hops(std::span<const NextHopSpec> next_hops, const Pin& pin) {
  std::vector<NeighborTable::Slot> slots;
  for (const NextHopSpec& hop : next_hops) {
    if (hop.via) {
      slots.push_back(pin(gateway_of(hop)));
    }
    if (hop.via && next_hops.size() > 1) {
      alternatives.push_back(gateway_of(hop));
    }
  }
  const auto place = static_cast<std::uint32_t>(hops.size());
  hops.resize(place + places_for(next_hops));
  write_hops(place, next_hops, slots);
  return place;
}

void Tables::write_hops(std::uint32_t place, std::span<const NextHopSpec> next_hops,
                        std::span<const NeighborTable::Slot> slots) {
  if (next_hops.size() > 1) {
    hops[place] = {.kind = Hop::Kind::several,
                   .first = place + 1,
                   .count = static_cast<std::uint32_t>(next_hops.size())};
    ++place;
  }
  auto slot = slots.begin();
  for (const auto& [port, via, vlan] : next_hops) {
    Hop& hop = hops[place++] = on_link(port, vlan);
    if (via) {
      hop.kind = Hop::Kind::gateway;
      hop.slot = *slot++;
      hop.via = *via;
    }
    // During a reload, the kernel may have a VLAN that these tables lack.
    hop.kind = interfaces[port].link(vlan).exists() ? hop.kind : Hop::Kind::none;
  }
}

std::shared_ptr<const Fib> Tables::make_fib() const {
  std::size_t nodes = 0;
  for (const auto& [prefix, place] : entries_) {
    nodes += Fib::depth_of(prefix);
  }
  // Enough for each node on the way, and for the smaller ones that it has outgrown.
  constexpr Bytes kForEachNode{256};
  auto fib = std::make_shared<Fib>(nullptr, std::min(kForEachNode * nodes, Fib::kMostSize));
  for (const auto& [prefix, place] : entries_) {
    if (place >> Fib::kValueBits != 0 || !fib->set(prefix, place)) {
      throw std::runtime_error("the routing table has no room for " + prefix.text() +
                               ". List fewer long prefixes, or fewer sets of next hops.");
    }
  }
  return fib;
}

}  // namespace fairway::net
