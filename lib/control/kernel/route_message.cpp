#include "control/kernel/route_message.hpp"

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

namespace fairway::control {
namespace {

constexpr int kLoopbackIndex = 1;

/// By `RTA_`. Null where absent.
class RouteAttributes {
 public:
  RouteAttributes(const void* start, std::size_t size) {
    mnl_attr_parse_payload(
        start, size,
        [](const nlattr* attribute, void* self) {
          if (const std::uint16_t type = mnl_attr_get_type(attribute); type <= RTA_MAX) {
            static_cast<RouteAttributes*>(self)->found_[type] = attribute;
          }
          return MNL_CB_OK;
        },
        this);
  }

  [[nodiscard]] net::ByteSpan bytes(int type) const {
    const nlattr* const attribute = found_[type];
    return attribute == nullptr
               ? net::ByteSpan()
               : net::ByteSpan(static_cast<const std::uint8_t*>(mnl_attr_get_payload(attribute)),
                               mnl_attr_get_payload_len(attribute));
  }
  [[nodiscard]] std::uint32_t number(int type, std::uint32_t otherwise = 0) const {
    return bytes(type).size() == 4 ? net::load<std::uint32_t>(bytes(type).data()) : otherwise;
  }

 private:
  std::array<const nlattr*, RTA_MAX + 1> found_{};
};

std::optional<net::IpAddress> address_in(net::ByteSpan bytes) {
  if (bytes.size() != 4 && bytes.size() != 16) {
    return std::nullopt;
  }
  return net::load_address(bytes.size() == 4 ? net::Family::ipv4 : net::Family::ipv6, bytes.data());
}

net::KernelHop read_hop(int interface, unsigned flags, const RouteAttributes& attributes,
                        const std::map<int, net::LinkId>& links) {
  // A gateway of the other family comes after that family's number.
  const net::ByteSpan via = attributes.bytes(RTA_VIA);
  net::KernelHop hop{interface,
                     address_in(via.size() > 2 ? via.subspan(2) : attributes.bytes(RTA_GATEWAY))};
  if (const auto link = links.find(interface);
      link != links.end() && (flags & RTNH_F_DEAD) == 0 && attributes.bytes(RTA_ENCAP).empty()) {
    hop.link = link->second;
  }
  return hop;
}

std::vector<net::KernelHop> read_hops(const rtmsg& header, const RouteAttributes& attributes,
                                      const std::map<int, net::LinkId>& links) {
  std::vector<net::KernelHop> hops;
  for (net::ByteSpan rest = attributes.bytes(RTA_MULTIPATH); rest.size() >= sizeof(rtnexthop);) {
    const auto next = net::load<rtnexthop>(rest.data());
    if (next.rtnh_len < sizeof next || next.rtnh_len > rest.size()) {
      break;
    }
    const RouteAttributes own(rest.data() + sizeof next, next.rtnh_len - sizeof next);
    hops.push_back(read_hop(next.rtnh_ifindex, next.rtnh_flags, own, links));
    hops.back().weight = next.rtnh_hops + 1;
    rest = rest.subspan(next.rtnh_len);
  }
  if (const auto interface = static_cast<int>(attributes.number(RTA_OIF));
      hops.empty() && interface != 0) {
    hops.push_back(read_hop(interface, header.rtm_flags, attributes, links));
  }
  return hops;
}

}  // namespace

std::optional<net::KernelRoute> read_route_message(const nlmsghdr& message, std::uint32_t table,
                                                   const std::map<int, net::LinkId>& links) {
  const auto& header = *static_cast<const rtmsg*>(mnl_nlmsg_get_payload(&message));
  if ((header.rtm_family != AF_INET && header.rtm_family != AF_INET6) || header.rtm_src_len != 0 ||
      header.rtm_tos != 0 || (header.rtm_flags & RTM_F_CLONED) != 0) {
    return std::nullopt;
  }
  const RouteAttributes attributes(&header + 1,
                                   mnl_nlmsg_get_payload_len(&message) - sizeof header);
  const std::uint32_t its_table = attributes.number(RTA_TABLE, header.rtm_table);
  const bool is_own = its_table == RT_TABLE_LOCAL && header.rtm_type == RTN_LOCAL &&
                      attributes.number(RTA_OIF) == kLoopbackIndex;
  if (its_table != table && !is_own) {
    return std::nullopt;
  }
  const net::IpAddress any{header.rtm_family == AF_INET ? net::Family::ipv4 : net::Family::ipv6};
  net::KernelRoute route{{address_in(attributes.bytes(RTA_DST)).value_or(any), header.rtm_dst_len},
                         {.protocol = header.rtm_protocol, .object = attributes.number(RTA_NH_ID)},
                         attributes.number(RTA_PRIORITY)};
  if (is_own) {
    route.target.type = net::RouteType::local;
  } else if (header.rtm_type == RTN_BLACKHOLE) {
    route.target.type = net::RouteType::blackhole;
  } else if (header.rtm_type == RTN_UNREACHABLE || header.rtm_type == RTN_PROHIBIT) {
    route.target.type = net::RouteType::unreachable;
  } else {
    // What the kernel made by itself is the ports' own networks, or the word of any neighbour.
    static const std::map<int, net::LinkId> none;
    const bool trusted = header.rtm_type == RTN_UNICAST && header.rtm_protocol != RTPROT_KERNEL &&
                         header.rtm_protocol != RTPROT_REDIRECT && header.rtm_protocol != RTPROT_RA;
    route.target.hops = read_hops(header, attributes, trusted ? links : none);
  }
  return route;
}

net::Rib::Placement placement_of(const nlmsghdr& message, net::Family family) {
  using enum net::Rib::Placement;
  if ((message.nlmsg_flags & NLM_F_REPLACE) != 0) {
    return instead;
  }
  if (family == net::Family::ipv6 || (message.nlmsg_flags & NLM_F_APPEND) != 0) {
    return (message.nlmsg_flags & NLM_F_EXCL) != 0 ? alone : last;
  }
  return (message.nlmsg_flags & NLM_F_EXCL) != 0 ? alone : first;
}

}  // namespace fairway::control
