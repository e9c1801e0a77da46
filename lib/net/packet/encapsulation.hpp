#pragma once

#include "net/packet/parse.hpp"

namespace fairway::net {

namespace ethernet {
/// QinQ's outer tag, from before 802.1ad.
inline constexpr std::uint16_t kLegacyServiceVlan = 0x9100;
inline constexpr std::uint16_t kPppoeDiscovery = 0x8863;
inline constexpr std::uint16_t kPppoeSession = 0x8864;

inline bool is_tag(std::uint16_t type) noexcept {
  return type == kVlan || type == kServiceVlan || type == kLegacyServiceVlan;
}
}  // namespace ethernet

/// RFC 2516, section 4.
namespace pppoe {
inline constexpr std::size_t kSize = 6;
/// Version 1, type 1, and the code of session data.
inline constexpr std::uint16_t kSessionData = 0x1100;
inline constexpr std::uint16_t kIpv4 = 0x0021;
inline constexpr std::uint16_t kIpv6 = 0x0057;
/// RFC 1661, section 2: from here on are the protocols that set a link up and keep it.
inline constexpr std::uint16_t kFirstControl = 0x8000;
}  // namespace pppoe

struct Encapsulation {
  /// For IP within PPPoE, the EtherType of that IP.
  LinkHeader link;
  /// PPPoE discovery, LCP, authentication or a network control protocol.
  bool ppp_control;
};

/// Looks through any number of tags, and then PPPoE. The frame holds at least an Ethernet header.
inline Encapsulation parse_encapsulation(ByteSpan frame) noexcept {
  LinkHeader link{load_be16(&frame[ethernet::kType]), kUntagged, ethernet::kSize};
  while (ethernet::is_tag(link.type) && link.size + ethernet::kTagSize <= frame.size()) {
    link.vlan = link.vlan == kUntagged ? load_be16(&frame[link.size]) & 0xfff : link.vlan;
    link.type = load_be16(&frame[link.size + 2]);
    link.size += ethernet::kTagSize;
  }
  if (link.type != ethernet::kPppoeSession || link.size + pppoe::kSize + 2 > frame.size() ||
      load_be16(&frame[link.size]) != pppoe::kSessionData) {
    return {link, link.type == ethernet::kPppoeDiscovery};
  }
  // RFC 1661, section 6.5: a protocol field that starts with an odd byte has been cut to that one.
  const std::uint8_t* const field = &frame[link.size + pppoe::kSize];
  const bool compressed = (field[0] & 1) != 0;
  const std::uint16_t carried = compressed ? field[0] : load_be16(field);
  if (carried == pppoe::kIpv4 || carried == pppoe::kIpv6) {
    link.type = carried == pppoe::kIpv4 ? ethernet::kIpv4 : ethernet::kIpv6;
    link.size += pppoe::kSize + (compressed ? 1 : 2);
  }
  return {link, carried >= pppoe::kFirstControl};
}

}  // namespace fairway::net
