#pragma once

#include "net/packet/parse.hpp"

namespace fairway::net {

namespace ethernet {
/// QinQ's outer tag, from before 802.1ad.
inline constexpr std::uint16_t kLegacyServiceVlan = 0x9100;
inline constexpr std::uint16_t kPppoeDiscovery = 0x8863;
inline constexpr std::uint16_t kPppoeSession = 0x8864;
inline constexpr std::uint16_t kMpls = 0x8847;
inline constexpr std::uint16_t kMplsMulticast = 0x8848;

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
  /// For IP within PPPoE or MPLS, the EtherType of that IP.
  LinkHeader link;
  /// PPPoE discovery, LCP, authentication or a network control protocol.
  bool ppp_control;
};

namespace detail {

/// RFC 3032, section 2.1. A label does not say what it carries, and the MAC address that opens a
/// pseudowire may look like an IP version (RFC 4928). So the checksum or the length must fit too.
inline LinkHeader skip_labels(ByteSpan frame, const LinkHeader& link) noexcept {
  constexpr std::size_t kLabelSize = 4;
  std::size_t size = link.size;
  for (bool bottom = false; !bottom; size += kLabelSize) {
    if (size + kLabelSize + ipv4::kSize > frame.size()) {
      return link;
    }
    bottom = (frame[size + 2] & 1) != 0;
  }
  const ByteSpan rest = frame.subspan(size);
  const std::size_t header = ipv4::header_size(rest.data());
  const bool is_ipv4 = rest[0] >> 4 == 4 && header <= rest.size() && sums_up(rest.first(header));
  const bool is_ipv6 =
      rest[0] >> 4 == 6 && ipv6::kSize + load_be16(&rest[ipv6::kPayloadLength]) == rest.size();
  if (!is_ipv4 && !is_ipv6) {
    return link;
  }
  return {is_ipv4 ? ethernet::kIpv4 : ethernet::kIpv6, link.tags, static_cast<std::uint16_t>(size)};
}

}  // namespace detail

/// Looks through any number of tags, and then PPPoE or MPLS. The frame holds at least an Ethernet
/// header.
inline Encapsulation parse_encapsulation(ByteSpan frame) noexcept {
  LinkHeader link{load_be16(&frame[ethernet::kType]), {}, ethernet::kSize};
  while (ethernet::is_tag(link.type) && link.size + ethernet::kTagSize <= frame.size()) {
    link.tags.add(load_be16(&frame[link.size]));
    link.type = load_be16(&frame[link.size + 2]);
    link.size += ethernet::kTagSize;
  }
  if (link.type == ethernet::kMpls || link.type == ethernet::kMplsMulticast) [[unlikely]] {
    return {detail::skip_labels(frame, link), false};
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
