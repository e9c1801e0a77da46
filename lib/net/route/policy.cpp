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

void add_vlans(const std::vector<Range>& ranges, VlanSet& vlans) {
  for (const Range range : ranges) {
    vlans |= VlanSet().set() >> (vlans.size() - 1 - (range.last - range.first)) << range.first;
  }
}

}  // namespace

VlanSet vlans_in(const ClassifierSpec& classifier) {
  VlanSet vlans;
  for (const Rule& rule : classifier.rules) {
    add_vlans(rule.vlan, vlans);
  }
  return vlans;
}

AcceptedTags tags_in_routed_rules(const RouterSpec& spec) {
  AcceptedTags tags;
  for (const InterfaceSpec& port : spec.interfaces) {
    if (port.partner) {
      continue;
    }
    for (const Rule& rule : port.classifier.rules) {
      rule.vlan.empty() ? add_vlans(rule.inner_vlan, tags.inner) : add_vlans(rule.vlan, tags.outer);
    }
  }
  return tags;
}

AcceptedTags accepted_tags(const InterfaceSpec& port, const AcceptedTags& in_rules) {
  AcceptedTags tags = port.vlans.empty() ? in_rules : AcceptedTags();
  for (const VlanSpec& vlan : port.vlans) {
    tags.outer.set(vlan.id);
  }
  tags.outer.set(0);  // a tag that only carries a priority
  return tags;
}

Prefix link_local_address(const MacAddress& mac) {
  const auto& bytes = mac.bytes;
  return {{Family::ipv6,
           {0xfe, 0x80, 0, 0, 0, 0, 0, 0, static_cast<std::uint8_t>(bytes[0] ^ 2), bytes[1],
            bytes[2], 0xff, 0xfe, bytes[3], bytes[4], bytes[5]}},
          64};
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
  std::set<Family> routed;
  if (spec.kernel_table) {
    routed = {Family::ipv4, Family::ipv6};
  }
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
  for_each_address(spec, [&](const Prefix& own, const NextHopSpec& link) {
    // RFC 2644: directed broadcasts are not forwarded. RFC 3021: a /31 has none.
    if (own.address.family == Family::ipv4 && own.length < 31) {
      IpAddress broadcast = own.address;
      store_be32(broadcast.bytes.data(),
                 load_be32(own.address.bytes.data()) | UINT32_MAX >> own.length);
      reserved.push_back({{broadcast, broadcast.bits()}});
    }
    reserved.push_back(
        {{own.address, own.address.bits()}, true, spec.interfaces[link.port].hosted()});
  });
  return reserved;
}

bool is_never_routed(const Prefix& prefix) {
  const std::uint8_t* const bytes = prefix.address.bytes.data();
  if (prefix.address.family == Family::ipv4) {
    return bytes[0] >= 224 || (prefix.length >= 8 && is_bad_ipv4_source(bytes[0]));
  }
  static const Prefix mapped = Prefix::parse(kForbidden.back()).value_or(Prefix{});
  return ipv6::is_multicast(bytes) || (prefix.length >= 10 && ipv6::is_link_local(bytes)) ||
         (prefix.length >= 127 && is_node_local(bytes)) ||
         (prefix.length >= mapped.length && mapped.contains(prefix.address));
}

bool ignores_ip(const Rule& rule) {
  return rule.src.empty() && rule.dst.empty() && rule.protocol.empty() && !rule.reads_transport() &&
         rule.dscp.empty() && rule.length.empty();
}

bool allows(const std::vector<Range>& field, std::uint16_t value) {
  return field.empty() || std::ranges::any_of(field, [value](Range range) {
           return range.first <= value && value <= range.last;
         });
}

}  // namespace fairway::net
