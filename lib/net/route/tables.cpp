#include "net/route/tables.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "net/packet/headers.hpp"

namespace fairway::net {
namespace {

/// RFC 1812, section 5.3.7, and RFC 4291, section 2.5. Multicast is not routed.
constexpr std::array kForbiddenIpv4{"0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3"};
constexpr std::array kForbiddenIpv6{"::/127", "::ffff:0:0/96"};

/// RFC 4291, appendix A.
Prefix link_local_address(const MacAddress& mac) {
  const auto& bytes = mac.bytes;
  return {{Family::ipv6,
           {0xfe, 0x80, 0, 0, 0, 0, 0, 0, static_cast<std::uint8_t>(bytes[0] ^ 2), bytes[1],
            bytes[2], 0xff, 0xfe, bytes[3], bytes[4], bytes[5]}},
          64};
}

Classifier make_classifier(const ClassifierSpec& spec, PortId port,
                           const Tables::Earlier* earlier) {
  return earlier != nullptr && earlier->spec.interfaces[port].classifier == spec
             ? earlier->tables.interfaces[port].classifier
             : Classifier(spec);
}

std::vector<Interface> make_interfaces(const RouterSpec& spec, const Tables::Earlier* earlier) {
  std::vector<bool> speaks_ipv6(spec.interfaces.size());
  for (const RouteSpec& route : spec.routes) {
    for (const NextHopSpec& hop : route.next_hops) {
      speaks_ipv6[hop.port] = speaks_ipv6[hop.port] || route.to.address.family == Family::ipv6;
    }
  }
  std::vector<Interface> interfaces;
  for (const InterfaceSpec& port : spec.interfaces) {
    const bool routed_to = speaks_ipv6[interfaces.size()];
    interfaces.push_back({port.mac.value(),
                          port.ip_mtu(),
                          port.mtu,
                          port.hashes_flows,
                          port.peer,
                          port.regime,
                          port.addresses,
                          make_classifier(port.classifier, interfaces.size(), earlier),
                          {},
                          port.classifier.default_leaf});
    for (ClassId id = 0; id < port.class_codes.size(); ++id) {
      if (port.class_codes[id] != 0) {
        interfaces.back().leaves.emplace(port.class_codes[id], id);
      }
    }
    if (routed_to ||
        std::any_of(port.addresses.begin(), port.addresses.end(),
                    [](const Prefix& own) { return own.address.family == Family::ipv6; })) {
      interfaces.back().addresses.push_back(link_local_address(*port.mac));
    }
  }
  return interfaces;
}

std::vector<RouteRow> make_routes(const RouterSpec& spec) {
  std::vector<RouteRow> rows;
  std::set<Prefix> connected;
  for (std::size_t port = 0; port < spec.interfaces.size(); ++port) {
    for (const Prefix& own : spec.interfaces[port].addresses) {
      if (!own.address.link_local() && connected.insert(own.network()).second) {
        rows.push_back({{own.network(), {{static_cast<PortId>(port), std::nullopt}}}, true});
      }
    }
  }
  for (const RouteSpec& route : spec.routes) {
    rows.push_back({route, false});
  }
  return rows;
}

Prefix host(const IpAddress& address) {
  return {address, address.bits()};
}

}  // namespace

bool Interface::owns(const IpAddress& address) const {
  return std::any_of(addresses.begin(), addresses.end(),
                     [&](const Prefix& own) { return own.address == address; });
}

bool Interface::is_on_link(const IpAddress& address) const {
  return std::any_of(addresses.begin(), addresses.end(),
                     [&](const Prefix& own) { return own.contains(address); });
}

std::optional<IpAddress> Interface::address_for(const IpAddress& peer) const {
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

Tables::Tables(const RouterSpec& spec, const Pin& pin, const Earlier* earlier)
    : generation(earlier != nullptr ? earlier->tables.generation + 1 : 0),
      interfaces(make_interfaces(spec, earlier)),
      routes(make_routes(spec)),
      fib(make_entries(pin), earlier != nullptr ? &earlier->tables.fib : nullptr) {
  vlans.set(0);  // a tag that only carries a priority
  for (const InterfaceSpec& port : spec.interfaces) {
    for (const Rule& rule : port.classifier.rules) {
      for (const Range range : rule.vlan) {
        for (std::size_t vlan = range.first; vlan <= range.last; ++vlan) {
          vlans.set(vlan);
        }
      }
    }
  }
}

std::vector<Fib::Entry> Tables::make_entries(const Pin& pin) {
  hops = {{Hop::Kind::none}, {Hop::Kind::forbidden}, {Hop::Kind::local}};
  for (std::size_t port = 0; port < interfaces.size(); ++port) {
    hops.push_back({Hop::Kind::on_link, static_cast<PortId>(port)});
  }
  std::vector<Fib::Entry> entries;
  std::map<std::vector<NextHopSpec>, std::uint32_t> known;
  std::array<bool, 2> routed{};
  for (const auto& [route, connected] : routes) {
    const auto [found, fresh] = known.try_emplace(route.next_hops, hops.size());
    if (fresh && route.next_hops.size() > 1) {
      hops.push_back({.kind = Hop::Kind::several,
                      .first = found->second + 1,
                      .count = static_cast<std::uint32_t>(route.next_hops.size())});
    }
    for (const auto& [port, via, vlan] :
         fresh ? std::span(route.next_hops) : std::span<const NextHopSpec>()) {
      hops.push_back(via ? Hop{.kind = Hop::Kind::gateway,
                               .port = port,
                               .slot = pin({*via, static_cast<std::uint8_t>(port)}),
                               .via = *via}
                         : on_link(port));
    }
    entries.push_back({route.to, found->second});
    routed[static_cast<std::size_t>(route.to.address.family)] = true;
  }
  const auto forbid = [&](bool wanted, std::span<const char* const> prefixes) {
    for (const char* const prefix : prefixes.first(wanted ? prefixes.size() : 0)) {
      entries.push_back({Prefix::parse(prefix).value(), kForbidden});
    }
  };
  forbid(routed[0], kForbiddenIpv4);
  forbid(routed[1], kForbiddenIpv6);
  for (const Interface& interface : interfaces) {
    for (const Prefix& own : interface.addresses) {
      // RFC 2644: directed broadcasts are not forwarded. RFC 3021: a /31 has none.
      if (own.address.family == Family::ipv4 && own.length < 31) {
        IpAddress broadcast = own.address;
        store_be32(broadcast.bytes.data(),
                   load_be32(own.address.bytes.data()) | UINT32_MAX >> own.length);
        entries.push_back({host(broadcast), kForbidden});
      }
      if (!own.address.link_local()) {
        entries.push_back({host(own.address), kLocal});
      }
    }
  }
  return entries;
}

Bytes Tables::memory_needed(const RouterSpec& spec) {
  std::vector<Prefix> prefixes;
  std::set<std::vector<NextHopSpec>> distinct;
  std::size_t values = kFirstOnLink + 2 * spec.interfaces.size();
  for (const RouteSpec& route : spec.routes) {
    prefixes.push_back(route.to);
    values += distinct.insert(route.next_hops).second ? route.next_hops.size() + 1 : 0;
  }
  for (const InterfaceSpec& port : spec.interfaces) {
    for (const Prefix& own : port.addresses) {
      prefixes.insert(prefixes.end(), {own, host(own.address)});
    }
  }
  return Fib::memory_needed(prefixes, values);
}

}  // namespace fairway::net
