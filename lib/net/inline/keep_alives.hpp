#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "core/units.hpp"
#include "net/host/routing_protocol.hpp"
#include "net/packet/encapsulation.hpp"

namespace fairway::net {

/// Frames without which the hosts on a wire lose each other. Each kind has its own allowance.
enum class KeepAlive : std::uint8_t { arp, discovery, link, ospf, bgp, bfd };

/// Between the routers on either side. Nobody further away can send multicast or a hop limit of
/// 255.
inline std::optional<KeepAlive> routing_keep_alive_in(const IpPacket& ip) noexcept {
  const std::optional<RoutingProtocol> protocol = routing_protocol_of(ip);
  if (protocol == RoutingProtocol::ospf && is_to_link_group(ip.key)) {
    return KeepAlive::ospf;
  }
  if (protocol == RoutingProtocol::bfd && ip.hop_limit == UINT8_MAX) {
    return KeepAlive::bfd;
  }
  return protocol == RoutingProtocol::bgp ? std::optional(KeepAlive::bgp) : std::nullopt;
}

/// `ip` is null unless the frame holds a sound IP packet.
inline std::optional<KeepAlive> keep_alive_in(ByteSpan frame, const Encapsulation& wrapping,
                                              const IpPacket* ip) noexcept {
  constexpr std::size_t kLongest = 256;
  // RFC 4861, section 4: from router solicitation to redirect, which no router forwards.
  constexpr std::uint8_t kFirstDiscovery = 133;
  constexpr std::uint8_t kLastDiscovery = 137;
  // 01:80:c2:00:00:0x: spanning tree, LACP, 802.1X and LLDP.
  constexpr std::uint32_t kBridgeGroup = 0x0180'c200;
  if (ip != nullptr) {
    if (ip->hop_limit != UINT8_MAX && ip->hop_limit != 1) [[likely]] {
      return std::nullopt;
    }
    if (ip->key.protocol != protocol::kIcmpv6) {
      return routing_keep_alive_in(*ip);
    }
    if (frame.size() > kLongest || ip->key.family != Family::ipv6 || ip->hop_limit != UINT8_MAX ||
        ip->fragment != Fragment::whole || ip->transport >= ip->length) {
      return std::nullopt;
    }
    const std::uint8_t type = frame[wrapping.link.size + ip->transport];
    return type >= kFirstDiscovery && type <= kLastDiscovery ? std::optional(KeepAlive::discovery)
                                                             : std::nullopt;
  }
  if (frame.size() > kLongest) {
    return std::nullopt;
  }
  if (wrapping.link.type == ethernet::kArp) {
    return KeepAlive::arp;
  }
  const bool to_bridges = load_be32(frame.data()) == kBridgeGroup && load_be16(&frame[4]) < 0x10;
  return wrapping.ppp_control || to_bridges ? std::optional(KeepAlive::link) : std::nullopt;
}

/// Says which keep-alives of one direction of a wire may overtake its classes. All RX cores share
/// it, so that the allowance does not grow with their number.
class KeepAlives {
 public:
  /// `conversation` is a keyed hash of the frame's MACs, VLAN and kind, or of a BGP or BFD flow.
  bool admit(KeepAlive kind, std::uint32_t conversation, std::size_t length, Rate link,
             Time now) noexcept;

 private:
  struct Conversation {
    std::atomic<std::uint32_t> hash;
    /// It has come back after a pause, which a flood from made-up addresses does not.
    std::atomic<bool> known;
    /// When its token bucket is full again.
    std::atomic<Time> full_at;
  };

  std::array<std::atomic<Time>, 6> kinds_full_at_{};
  std::array<Conversation, 16384> conversations_{};
};

}  // namespace fairway::net
