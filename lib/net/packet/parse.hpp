#pragma once

#include <array>
#include <optional>

#include "core/drop_reason.hpp"
#include "net/packet/checksum.hpp"
#include "net/packet/headers.hpp"

namespace fairway::net {

inline constexpr std::uint16_t kUntagged = 0xffff;

/// The VLAN ids of a frame's first two tags.
struct Tags {
  std::uint16_t outer = kUntagged;
  std::uint16_t inner = kUntagged;

  [[nodiscard]] constexpr std::uint32_t in_network_order() const noexcept {
    return __builtin_bswap32(std::uint32_t{outer} << 16 | inner);
  }
  /// Takes the next tag's control information.
  void add(std::uint16_t control) noexcept {
    if (inner == kUntagged) {
      (outer == kUntagged ? outer : inner) = control & 0xfff;
    }
  }
};

/// All that a rule can ask of a packet, in network order. The classifier reads it byte by byte.
struct alignas(8) FlowKey {
  /// IPv4 takes the first four bytes, and leaves the rest undefined.
  std::array<std::uint8_t, 16> source;
  std::array<std::uint8_t, 16> destination;
  /// The source port and then the destination port; zero without `has_ports`.
  std::array<std::uint8_t, 4> ports;
  /// The outer tag and then the inner one.
  std::array<std::uint8_t, 4> tags;
  std::array<std::uint8_t, 2> length;
  std::uint8_t has_ports;
  /// Only of TCP with ports. Zero if the header is cut short.
  std::uint8_t tcp_flags;
  std::uint8_t protocol;
  std::uint8_t dscp;
  std::uint8_t in_port;
  Family family;

  void set_tags(Tags seen) noexcept { store(tags.data(), seen.in_network_order()); }
};

enum class Fragment : std::uint8_t { whole, first, later };

struct IpPacket {
  FlowKey key;
  Fragment fragment;
  std::uint8_t ecn;
  std::uint8_t hop_limit;
  /// By its own header, which leaves out any padding.
  std::uint16_t length;
  /// Where the header named by `key.protocol` starts.
  std::uint16_t transport;
  /// Set for fragments only.
  std::uint32_t identification;

  [[nodiscard]] IpAddress source() const noexcept {
    return load_address(key.family, key.source.data());
  }
  [[nodiscard]] IpAddress destination() const noexcept {
    return load_address(key.family, key.destination.data());
  }
};

struct LinkHeader {
  std::uint16_t type;
  Tags tags;
  std::uint16_t size;
};

/// Looks through up to two VLAN tags. The frame holds at least an Ethernet header.
inline LinkHeader parse_link(ByteSpan frame) noexcept {
  LinkHeader link{load_be16(&frame[ethernet::kType]), {}, ethernet::kSize};
  for (int tags = 0;
       tags < 2 && (link.type == ethernet::kVlan || link.type == ethernet::kServiceVlan) &&
       link.size + ethernet::kTagSize <= frame.size();
       ++tags) {
    link.tags.add(load_be16(&frame[link.size]));
    link.type = load_be16(&frame[link.size + 2]);
    link.size += ethernet::kTagSize;
  }
  return link;
}

namespace detail {

inline constexpr auto kHasPorts = [] {
  std::array<bool, 256> table{};
  for (const std::uint8_t number :
       {protocol::kTcp, protocol::kUdp, protocol::kDccp, protocol::kSctp, protocol::kUdpLite}) {
    table[number] = true;
  }
  return table;
}();

inline void read_ports(const std::uint8_t* header, IpPacket& packet) noexcept {
  const bool present = kHasPorts[packet.key.protocol] && packet.fragment != Fragment::later &&
                       packet.transport + 4 <= packet.length;
  packet.key.has_ports = present ? 1 : 0;
  store(packet.key.ports.data(), present ? load<std::uint32_t>(header + packet.transport) : 0);
}

/// RFC 8200, section 4. A chain that is cut short ends at the last header that is whole.
inline void skip_extension_headers(const std::uint8_t* header, IpPacket& packet) noexcept {
  while (packet.fragment != Fragment::later && packet.transport + 8 <= packet.length) {
    const std::uint8_t* const extension = header + packet.transport;
    std::size_t size = 8;
    switch (packet.key.protocol) {
      case protocol::kHopByHop:
      case protocol::kRouting:
      case protocol::kDestinationOptions:
        size += 8 * extension[1];
        break;
      case protocol::kAuthentication:
        size += 4 * extension[1];
        break;
      case protocol::kFragment:
        packet.fragment = load_be16(extension + 2) >= 8 ? Fragment::later : Fragment::first;
        packet.identification = load<std::uint32_t>(extension + 4);
        break;
      default:
        return;
    }
    if (packet.transport + size > packet.length) {
      return;
    }
    packet.key.protocol = extension[0];
    packet.transport += size;
  }
}

}  // namespace detail

/// Adds to the key of a parsed packet what few configurations ask for.
inline void read_length_and_flags(const std::uint8_t* header, IpPacket& packet) noexcept {
  constexpr std::size_t kTcpFlags = 13;
  store_be16(packet.key.length.data(), packet.length);
  if (packet.fragment != Fragment::later) {
    const std::size_t place = packet.transport + kTcpFlags;
    packet.key.tcp_flags = place < packet.length ? header[place] : 0;
  }
}

// Both fill in all but that and the key's `tags` and `in_port`, or give the reason to drop the
// packet.

/// With the checks of RFC 1812, section 5.2.2. `summed` says that the NIC verified the checksum.
inline std::optional<DropReason> parse_ipv4(ByteSpan bytes, bool summed,
                                            IpPacket& packet) noexcept {
  const std::uint8_t* const header = bytes.data();
  if (bytes.size() < ipv4::kSize) [[unlikely]] {
    return DropReason::rx_truncated;
  }
  packet.transport = ipv4::header_size(header);
  packet.length = load_be16(header + ipv4::kLength);
  if (header[0] >> 4 != 4 || packet.transport < ipv4::kSize || packet.length < packet.transport)
      [[unlikely]] {
    return DropReason::ip_bad_header;
  }
  if (packet.length > bytes.size()) [[unlikely]] {
    return DropReason::rx_truncated;
  }
  // Two calls, so that the usual one has a constant length.
  if (!summed && !(packet.transport == ipv4::kSize ? sums_up({header, ipv4::kSize})
                                                   : sums_up({header, packet.transport})))
      [[unlikely]] {
    return DropReason::ip_bad_checksum;
  }
  packet.key.family = Family::ipv4;
  std::memcpy(packet.key.source.data(), header + ipv4::kSource, 4);
  std::memcpy(packet.key.destination.data(), header + ipv4::kDestination, 4);
  packet.key.protocol = header[ipv4::kProtocol];
  packet.key.dscp = header[ipv4::kTos] >> 2;
  packet.ecn = header[ipv4::kTos] & 3;
  packet.hop_limit = header[ipv4::kTtl];
  packet.fragment = Fragment::whole;
  if (const std::uint16_t field = load_be16(header + ipv4::kFragment);
      (field & (ipv4::kMoreFragments | ipv4::kOffsetMask)) != 0) [[unlikely]] {
    packet.fragment = (field & ipv4::kOffsetMask) != 0 ? Fragment::later : Fragment::first;
    packet.identification = load_be16(header + ipv4::kIdentification) << 8 | packet.key.protocol;
  }
  detail::read_ports(header, packet);
  return std::nullopt;
}

inline std::optional<DropReason> parse_ipv6(ByteSpan bytes, IpPacket& packet) noexcept {
  const std::uint8_t* const header = bytes.data();
  if (bytes.size() < ipv6::kSize) [[unlikely]] {
    return DropReason::rx_truncated;
  }
  if (header[0] >> 4 != 6) [[unlikely]] {
    return DropReason::ip_bad_header;
  }
  const std::size_t length = ipv6::kSize + load_be16(header + ipv6::kPayloadLength);
  if (length > bytes.size() || length > UINT16_MAX) [[unlikely]] {
    return DropReason::rx_truncated;
  }
  packet.length = length;
  packet.transport = ipv6::kSize;
  packet.key.family = Family::ipv6;
  std::memcpy(packet.key.source.data(), header + ipv6::kSource, 16);
  std::memcpy(packet.key.destination.data(), header + ipv6::kDestination, 16);
  packet.key.protocol = header[ipv6::kNextHeader];
  packet.key.dscp = load_be16(header) >> 6 & 0x3f;
  packet.ecn = header[1] >> 4 & 3;
  packet.hop_limit = header[ipv6::kHopLimit];
  packet.fragment = Fragment::whole;
  if (!detail::kHasPorts[packet.key.protocol]) {
    detail::skip_extension_headers(header, packet);
  }
  detail::read_ports(header, packet);
  return std::nullopt;
}

/// `bytes` follow a link header that names `type`.
inline std::optional<DropReason> parse_ip(std::uint16_t type, ByteSpan bytes, bool summed,
                                          IpPacket& packet) noexcept {
  if (type == ethernet::kIpv4) {
    return parse_ipv4(bytes, summed, packet);
  }
  return type == ethernet::kIpv6 ? parse_ipv6(bytes, packet) : DropReason::rx_unknown_ethertype;
}

}  // namespace fairway::net
