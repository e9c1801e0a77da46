#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "config/addresses.hpp"
#include "config/sections.hpp"

namespace fairway::config {
namespace {

using net::IpAddress;
using net::Prefix;

constexpr std::array<std::string_view, 3> kRouteKeys{"to", "via", "port"};
constexpr std::array<std::string_view, 3> kNeighborKeys{"address", "mac", "port"};
constexpr std::size_t kMaxRoutes = 1'000'000;
constexpr std::size_t kMaxNeighbors = 65'536;

std::string_view family_name(net::Family family) {
  return family == net::Family::ipv4 ? "IPv4" : "IPv6";
}

void check_count(const Field& list, std::size_t most) {
  if (list.size() > most) {
    list.diagnostics().fatal(
        list[most].position(),
        fmt::format("there are more than the limit of {} {}", most, list.key()), "List fewer.");
  }
}

class RoutingReader {
 public:
  RoutingReader(net::RouterSpec& router, bool addresses_known)
      : router_(router), addresses_known_(addresses_known) {
    for (const net::InterfaceSpec& interface : router.interfaces) {
      const auto port = static_cast<PortId>(names_.size());
      names_.push_back(interface.name);
      for (const Prefix& prefix : interface.addresses) {
        connected_.emplace(prefix.network(), port);
        lengths_.insert(prefix.length);
        own_.emplace(prefix.address, port);
        families_.emplace(prefix.address.family, port);
      }
    }
  }

  void read_route(const Field& item) {
    const Mapping fields(item, "a route", kRouteKeys);
    const Field to = fields.required("to", "0.0.0.0/0");
    const std::optional<PortId> port = read_port(fields["port"]);
    const Field via = fields["port"] ? fields["via"] : fields.required("via", "192.0.2.254");
    std::optional<Prefix> network = to.is("default") ? std::nullopt : to.parse(parse_network);
    if (to.is("default") && !via) {
      to.refuse("has no next hop to tell its family", "Write 0.0.0.0/0 or \"::/0\".");
    }
    if (via.size_at_least_one() > net::kMaxNextHops) {
      via.refuse(fmt::format("lists more than the limit of {} next hops", net::kMaxNextHops),
                 "List fewer.");
      return;
    }
    std::vector<net::NextHopSpec> hops;
    for (std::size_t index = 0; index < via.size(); ++index) {
      const std::optional<IpAddress> address = via[index].parse(parse_address);
      if (!address) {
        continue;
      }
      network = !network && to.is("default") ? Prefix{{address->family, {}}, 0} : network;
      if (network && network->address.family != address->family) {
        via[index].refuse(fmt::format("is not an {} address, as the route's destination is",
                                      family_name(network->address.family)),
                          "Give each family its own route.");
      } else if (std::any_of(hops.begin(), hops.end(),
                             [&](const net::NextHopSpec& hop) { return hop.via == address; })) {
        via[index].refuse("is listed twice", "List each next hop once.");
      } else {
        hops.push_back({locate(via[index], *address, fields["port"], port), address});
      }
    }
    if (network && port && !via) {
      check_family(fields["port"], *port, network->address.family);
      hops.push_back({*port, std::nullopt});
    }
    if (network) {
      check_destination(to, *network);
      router_.routes.push_back({*network, std::move(hops)});
    }
  }

  void read_neighbor(const Field& item) {
    const Mapping fields(item, "a neighbor", kNeighborKeys);
    const Field field = fields.required("address", "192.0.2.254");
    const std::optional<IpAddress> address = field.parse(parse_address);
    const auto mac = fields.required("mac", "\"02:00:00:00:00:fe\"").parse(parse_mac);
    const std::optional<PortId> named = read_port(fields["port"]);
    if (!address) {
      return;
    }
    const PortId port = locate(field, *address, fields["port"], named);
    if (const auto [first, fresh] = neighbors_.emplace(std::pair(*address, port), field.position());
        !fresh) {
      field.refuse(fmt::format("repeats the neighbor on line {}", first->second.line),
                   "Keep one of the two.");
    }
    router_.neighbors.push_back({port, *address, mac.value_or(net::MacAddress{})});
  }

 private:
  [[nodiscard]] std::optional<PortId> read_port(const Field& field) const {
    return field.parse([this](std::string_view name) { return parse_port_name(name, names_); });
  }

  void check_destination(const Field& to, const Prefix& network) {
    if (const auto found = connected_.find(network); found != connected_.end()) {
      to.refuse(fmt::format("is the network of port {} already", quote(names_[found->second])),
                "Remove this route.");
    } else if (const auto [first, fresh] = destinations_.emplace(network, to.position()); !fresh) {
      to.refuse(fmt::format("repeats the route on line {}", first->second.line),
                "Keep one; to use both next hops, list them in one 'via'.");
    }
  }

  /// A port needs an address of its own to ask for a neighbour's.
  void check_family(const Field& field, PortId port, net::Family family) const {
    if (addresses_known_ && !families_.contains({family, port})) {
      field.refuse(fmt::format("has no {} address", family_name(family)),
                   "Add one to the port's 'addresses'.");
    }
  }

  /// The longest connected network that holds `address`, on `port` if that is given.
  [[nodiscard]] const std::pair<const Prefix, PortId>* link_of(const IpAddress& address,
                                                               std::optional<PortId> port) const {
    for (const std::uint8_t length : lengths_) {
      const auto found = connected_.find(Prefix{address, length}.network());
      if (found != connected_.end() && port.value_or(found->second) == found->second) {
        return &*found;
      }
    }
    return nullptr;
  }

  /// The port on whose link another host has `address`.
  [[nodiscard]] PortId locate(const Field& field, const IpAddress& address, const Field& port_field,
                              std::optional<PortId> named) const {
    if (!addresses_known_ || (port_field && !named)) {
      return named.value_or(0);
    }
    PortId port = named.value_or(0);
    if (is_link_local(address)) {
      if (!named) {
        field.refuse("is link-local, so it could be on any port",
                     "Add 'port' with the port's name.");
        return port;
      }
      check_family(port_field, port, address.family);
    } else if (const auto* link = link_of(address, named)) {
      port = link->second;
      if (!is_host_address(address, link->first)) {
        field.refuse(fmt::format("is not a host's address on {}", link->first.text()),
                     "Give the neighbour's own address.");
      }
    } else {
      field.refuse(named ? fmt::format("is on no network of port {}", quote(names_[port]))
                         : "is on no port's network",
                   "Give an address that a port reaches directly, or add that network to a port's "
                   "'addresses'.");
    }
    if (own_.contains({address, port})) {
      field.refuse(fmt::format("is the address of port {} itself", quote(names_[port])),
                   "Give the neighbour's address.");
    }
    return port;
  }

  net::RouterSpec& router_;
  bool addresses_known_;
  std::vector<std::string_view> names_;
  std::map<Prefix, PortId> connected_;
  std::set<std::uint8_t, std::greater<>> lengths_;
  std::set<std::pair<IpAddress, PortId>> own_;
  std::set<std::pair<net::Family, PortId>> families_;
  std::map<Prefix, Position> destinations_;
  std::map<std::pair<IpAddress, PortId>, Position> neighbors_;
};

}  // namespace

void read_routing(const Mapping& root, bool addresses_known, net::RouterSpec& router) {
  const Field routes = root["routes"];
  const Field neighbors = root["neighbors"];
  check_count(routes, kMaxRoutes);
  check_count(neighbors, kMaxNeighbors);
  RoutingReader reader(router, addresses_known);
  for (std::size_t index = 0; index < routes.size(); ++index) {
    reader.read_route(routes[index]);
  }
  for (std::size_t index = 0; index < neighbors.size(); ++index) {
    reader.read_neighbor(neighbors[index]);
  }
}

}  // namespace fairway::config
