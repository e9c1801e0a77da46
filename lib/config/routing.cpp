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

constexpr std::array<std::string_view, 5> kRouteKeys{"to", "via", "port", "vlan", "type"};
constexpr std::array<std::string_view, 4> kNeighborKeys{"address", "mac", "port", "vlan"};
constexpr std::size_t kMaxRoutes = 2'500'000;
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
      interface.for_each_link([&](net::VlanId vlan, const std::vector<Prefix>& addresses) {
        const LinkId link{port, vlan};
        if (interface.hosted()) {
          families_.emplace(net::Family::ipv6, link);
        }
        for (const Prefix& prefix : addresses) {
          connected_.emplace(prefix.network(), link);
          lengths_.insert(prefix.length);
          own_.emplace(prefix.address, link);
          families_.emplace(prefix.address.family, link);
        }
      });
    }
  }

  void read_route(const Field& item) {
    const Mapping fields(item, "a route", kRouteKeys);
    const Field to = fields.required("to", "0.0.0.0/0");
    if (const auto type = fields["type"].choice(Words(net::kRouteTypes).first(3));
        fields["type"] && type != 0U) {
      return read_dead_end(fields, static_cast<net::RouteType>(type.value_or(1)));
    }
    const std::optional<LinkId> named = read_link(fields);
    const Field via = fields["port"] ? fields["via"] : fields.required("via", "192.0.2.254");
    std::optional<Prefix> network = read_destination(to, static_cast<bool>(via));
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
      // RFC 8950 lets IPv4 take an IPv6 next hop. For `default`, that would be ambiguous.
      if (network && network->address.family != address->family &&
          (address->family == net::Family::ipv4 || to.is("default"))) {
        via[index].refuse(fmt::format("is not an {} address, as the route's destination is",
                                      family_name(network->address.family)),
                          "Give each family its own route.");
      } else if (std::any_of(hops.begin(), hops.end(),
                             [&](const net::NextHopSpec& hop) { return hop.via == address; })) {
        via[index].refuse("is listed twice", "List each next hop once.");
      } else {
        const LinkId link = locate(via[index], *address, fields, named);
        hops.push_back({link.port, address, link.vlan});
      }
    }
    if (network && named && !via) {
      check_family(fields, *named, network->address.family);
      hops.push_back({named->port, std::nullopt, named->vlan});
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
    const std::optional<LinkId> named = read_link(fields);
    if (!address) {
      return;
    }
    const LinkId link = locate(field, *address, fields, named);
    if (const auto [first, fresh] = neighbors_.emplace(std::pair(*address, link), field.position());
        !fresh) {
      field.refuse(fmt::format("repeats the neighbor on line {}", first->second.line),
                   "Keep one of the two.");
    }
    router_.neighbors.push_back({link.port, *address, mac.value_or(net::MacAddress{}), link.vlan});
  }

 private:
  static std::optional<Prefix> read_destination(const Field& to, bool has_next_hop) {
    if (to.is("default") && !has_next_hop) {
      to.refuse("has no next hop to tell its family", "Write 0.0.0.0/0 or \"::/0\".");
    }
    return to.is("default") ? std::nullopt : to.parse(parse_network);
  }

  /// A route that drops what it matches.
  void read_dead_end(const Mapping& fields, net::RouteType type) {
    for (const std::string_view key : {"via", "port", "vlan"}) {
      if (fields[key]) {
        fields[key].error(fmt::format("a route with this 'type' cannot have '{}'", key),
                          "Remove one of the two: such a route sends nothing on.");
      }
    }
    if (const std::optional<Prefix> network = read_destination(fields["to"], false)) {
      check_destination(fields["to"], *network);
      router_.routes.push_back({*network, {}, type});
    }
  }

  /// What `port` and `vlan` name.
  [[nodiscard]] std::optional<LinkId> read_link(const Mapping& fields) const {
    const auto port = fields["port"].parse([this](std::string_view name) {
      const PortId id = parse_port_name(name, names_);
      if (router_.interfaces[id].partner) {
        throw BadValue{"is inline, so nothing is routed to it", "Name a port that has addresses."};
      }
      return id;
    });
    const auto vlan = fields["vlan"].integer(1, net::kMaxVlan);
    if (vlan && !fields["port"]) {
      fields["vlan"].refuse("could be on any port", "Add 'port' with the port's name.");
    }
    if (!port || (fields["vlan"] && !vlan)) {
      return std::nullopt;
    }
    if (vlan && addresses_known_ &&
        !std::ranges::binary_search(router_.interfaces[*port].vlans, *vlan, {},
                                    &net::VlanSpec::id)) {
      fields["vlan"].refuse(fmt::format("is not a VLAN of port {}", quote(names_[*port])),
                            "Add it to the port's 'vlans'.");
      return std::nullopt;
    }
    return LinkId{*port, static_cast<net::VlanId>(vlan.value_or(0))};
  }

  void check_destination(const Field& to, const Prefix& network) {
    if (const auto found = connected_.find(network); found != connected_.end()) {
      to.refuse(fmt::format("is the network of {} already", link_text(found->second, names_)),
                "Remove this route.");
    } else if (const auto [first, fresh] = destinations_.emplace(network, to.position()); !fresh) {
      to.refuse(fmt::format("repeats the route on line {}", first->second.line),
                "Keep one; to use both next hops, list them in one 'via'.");
    }
  }

  /// A link needs an address of its own to ask for a neighbour's.
  void check_family(const Mapping& fields, LinkId link, net::Family family) const {
    if (addresses_known_ && !families_.contains({family, link})) {
      fields[link.vlan == 0 ? "port" : "vlan"].refuse(
          fmt::format("has no {} address", family_name(family)),
          link.vlan != 0 ? "Add one to the VLAN's 'addresses'."
          : router_.interfaces[link.port].vlans.empty()
              ? "Add one to the port's 'addresses'."
              : "Add one to the port's 'addresses', or name one of its VLANs with 'vlan'.");
    }
  }

  /// The longest connected network that holds `address`, on what is `named`. A port alone stands
  /// for its VLANs too.
  [[nodiscard]] const std::pair<const Prefix, LinkId>* network_of(
      const IpAddress& address, std::optional<LinkId> named) const {
    for (const std::uint8_t length : lengths_) {
      const auto found = connected_.find(Prefix{address, length}.network());
      if (found != connected_.end() &&
          (!named || named == found->second || named == LinkId{found->second.port, 0})) {
        return &*found;
      }
    }
    return nullptr;
  }

  /// The link on which another host has `address`.
  [[nodiscard]] LinkId locate(const Field& field, const IpAddress& address, const Mapping& fields,
                              std::optional<LinkId> named) const {
    LinkId link = named.value_or(LinkId{});
    if (!addresses_known_ || (fields["port"] && !named)) {
      return link;
    }
    if (is_link_local(address)) {
      if (!named) {
        field.refuse("is link-local, so it could be on any port",
                     "Add 'port' with the port's name.");
        return link;
      }
      check_family(fields, link, address.family);
    } else if (const auto* network = network_of(address, named)) {
      link = network->second;
      if (!is_host_address(address, network->first)) {
        field.refuse(fmt::format("is not a host's address on {}", network->first.text()),
                     "Give the neighbour's own address.");
      }
    } else {
      field.refuse(named ? fmt::format("is on no network of {}", link_text(link, names_))
                         : "is on no port's network",
                   "Give an address that a port reaches directly, or add that network to a port's "
                   "'addresses'.");
    }
    if (own_.contains({address, link})) {
      field.refuse(fmt::format("is the address of {} itself", link_text(link, names_)),
                   "Give the neighbour's address.");
    }
    return link;
  }

  net::RouterSpec& router_;
  bool addresses_known_;
  std::vector<std::string_view> names_;
  std::map<Prefix, LinkId> connected_;
  std::set<std::uint8_t, std::greater<>> lengths_;
  std::set<std::pair<IpAddress, LinkId>> own_;
  std::set<std::pair<net::Family, LinkId>> families_;
  std::map<Prefix, Position> destinations_;
  std::map<std::pair<IpAddress, LinkId>, Position> neighbors_;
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
