#include "net/route/policy.hpp"

#include <algorithm>
#include <array>
#include <set>

namespace fairway::net {
namespace {

/// RFC 1812, section 5.3.7, and RFC 4291, section 2.5. Multicast is not routed.
constexpr std::array kForbidden{"0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "::/127",
                                "::ffff:0:0/96"};

/// Calls `visit` with each address that is not link-local, and the link that has it.
template <typename Visit>
void for_each_address(const RouterSpec& spec, const Visit& visit) {
  for (std::size_t port = 0; port < spec.interfaces.size(); ++port) {
    spec.interfaces[port].for_each_link([&](VlanId vlan, const std::vector<Prefix>& addresses) {
      for (const Prefix& own : addresses) {
        if (!own.address.link_local()) {
          visit(own, NextHopSpec{static_cast<PortId>(port), std::nullopt, vlan});
        }
      }
    });
  }
}

}  // namespace

VlanSet vlans_in(const ClassifierSpec& classifier) {
  const VlanSet all = VlanSet().set();
  VlanSet vlans;
  for (const Rule& rule : classifier.rules) {
    for (const Range range : rule.vlan) {
      vlans |= all >> (all.size() - 1 - (range.last - range.first)) << range.first;
    }
  }
  return vlans;
}

VlanSet vlans_in_routed_rules(const RouterSpec& spec) {
  VlanSet vlans;
  for (const InterfaceSpec& port : spec.interfaces) {
    vlans |= port.partner ? VlanSet() : vlans_in(port.classifier);
  }
  return vlans;
}

VlanSet accepted_vlans(const InterfaceSpec& port, const VlanSet& in_rules) {
  VlanSet vlans = port.vlans.empty() ? in_rules : VlanSet();
  for (const VlanSpec& vlan : port.vlans) {
    vlans.set(vlan.id);
  }
  return vlans.set(0);  // a tag that only carries a priority
}

std::vector<RouteSpec> connected_routes(const RouterSpec& spec) {
  std::vector<RouteSpec> routes;
  std::set<Prefix> seen;
  for_each_address(spec, [&](const Prefix& own, const NextHopSpec& link) {
    if (seen.insert(own.network()).second) {
      routes.push_back({own.network(), {link}});
    }
  });
  return routes;
}

std::vector<Reserved> reserved_destinations(const RouterSpec& spec) {
  // A family that is not routed gets no table.
  std::set<Family> routed;
  for_each_address(spec, [&](const Prefix& own, const NextHopSpec& /*link*/) {
    routed.insert(own.address.family);
  });
  for (const RouteSpec& route : spec.routes) {
    routed.insert(route.to.address.family);
  }
  std::vector<Reserved> reserved;
  for (const char* const text : kForbidden) {
    if (const auto prefix = Prefix::parse(text);
        prefix && routed.contains(prefix->address.family)) {
      reserved.push_back({*prefix});
    }
  }
  for_each_address(spec, [&](const Prefix& own, const NextHopSpec& /*link*/) {
    // RFC 2644: directed broadcasts are not forwarded. RFC 3021: a /31 has none.
    if (own.address.family == Family::ipv4 && own.length < 31) {
      IpAddress broadcast = own.address;
      store_be32(broadcast.bytes.data(),
                 load_be32(own.address.bytes.data()) | UINT32_MAX >> own.length);
      reserved.push_back({{broadcast, broadcast.bits()}});
    }
    reserved.push_back({{own.address, own.address.bits()}, true});
  });
  return reserved;
}

bool ignores_ip(const Rule& rule) {
  return rule.src.empty() && rule.dst.empty() && rule.protocol.empty() && rule.src_port.empty() &&
         rule.dst_port.empty() && rule.dscp.empty();
}

bool allows(const std::vector<Range>& field, std::uint16_t value) {
  return field.empty() || std::ranges::any_of(field, [value](Range range) {
           return range.first <= value && value <= range.last;
         });
}

}  // namespace fairway::net
