#pragma once

#include <cstdint>
#include <optional>

#include "net/packet/parse.hpp"

namespace fairway::net {

enum class RoutingProtocol : std::uint8_t { bgp, ospf, bfd };

inline std::optional<RoutingProtocol> routing_protocol_of(const IpPacket& ip) noexcept {
  constexpr std::uint8_t kOspf = 89;
  constexpr std::uint16_t kBgp = 179;
  // RFC 5881 and RFC 5883.
  constexpr std::uint16_t kSingleHopBfd = 3784;
  constexpr std::uint16_t kMultihopBfd = 4784;
  if (ip.key.protocol == kOspf) {
    return RoutingProtocol::ospf;
  }
  const std::uint16_t from = load_be16(ip.key.ports.data());
  const std::uint16_t to = load_be16(&ip.key.ports[2]);
  if (ip.key.protocol == protocol::kTcp && (from == kBgp || to == kBgp)) {
    return RoutingProtocol::bgp;
  }
  return ip.key.protocol == protocol::kUdp && (to == kSingleHopBfd || to == kMultihopBfd)
             ? std::optional(RoutingProtocol::bfd)
             : std::nullopt;
}

/// To 224.0.0.0/24 (RFC 5771) or ff02::/16, which no router forwards.
inline bool is_to_link_group(const FlowKey& key) noexcept {
  const std::uint32_t start = load_be32(key.destination.data());
  return key.family == Family::ipv4 ? start >> 8 == 0xe0'0000 : start >> 16 == 0xff02;
}

}  // namespace fairway::net
