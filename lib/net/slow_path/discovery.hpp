#pragma once

#include <optional>

#include "net/slow_path/icmp.hpp"

// ARP (RFC 826) and Neighbor Discovery (RFC 4861), in one vocabulary.
namespace fairway::net {

namespace nd {
inline constexpr std::uint8_t kSolicitation = 135;
inline constexpr std::uint8_t kAdvertisement = 136;
inline constexpr std::uint8_t kHopLimit = 255;
}  // namespace nd

inline bool is_discovery(const IpPacket& ip, const std::uint8_t* header) noexcept {
  return ip.key.protocol == protocol::kIcmpv6 && ip.fragment == Fragment::whole &&
         ip.transport < ip.length &&
         (header[ip.transport] == nd::kSolicitation || header[ip.transport] == nd::kAdvertisement);
}

struct Discovery {
  /// Else it is an answer, or an announcement that nobody asked for.
  bool question = false;
  /// All zeros in a probe for a duplicate address.
  IpAddress sender = {};
  /// Asked about, or answered for.
  IpAddress target = {};
  /// The sender's in a question, and the target's in an answer.
  std::optional<MacAddress> mac = {};
  /// The answer proves that the neighbour hears this router.
  bool solicited = false;
  /// It may replace a MAC that is known.
  bool overrides = true;
};

/// Absent if it is not valid.
std::optional<Discovery> parse_arp(ByteSpan message);
std::optional<Discovery> parse_nd(const Received& packet);

struct DiscoveryFrame {
  MacAddress to;
  std::uint16_t ethertype;
  Datagram payload;
};

struct LocalAddress {
  IpAddress address;
  MacAddress mac;
};

/// With its MAC (RFC 2464, section 7).
LocalAddress multicast_group(const IpAddress& group);
/// RFC 4291, section 2.7.1.
IpAddress solicited_node(const IpAddress& target);

/// Sent to all who might be `target`, unless its MAC is `known`.
DiscoveryFrame make_question(const LocalAddress& own, const IpAddress& target,
                             std::optional<MacAddress> known);

/// Sent to all, unless there is an `asker`.
DiscoveryFrame make_answer(const LocalAddress& own, std::optional<LocalAddress> asker);

}  // namespace fairway::net
