#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "net/packet/parse.hpp"

// ICMP (RFC 792) and ICMPv6 (RFC 4443), as whole IP packets.
namespace fairway::net {

using Datagram = std::vector<std::uint8_t>;

/// A received packet, parsed.
struct Received {
  IpPacket ip{};
  /// From the IP header on.
  std::span<std::uint8_t> bytes;

  [[nodiscard]] bool is_icmp() const {
    return ip.key.protocol == (ip.key.family == Family::ipv4 ? protocol::kIcmp : protocol::kIcmpv6);
  }
  [[nodiscard]] ByteSpan transport() const {
    return bytes.subspan(ip.transport, ip.length - ip.transport);
  }
  /// Whether it holds an ICMP header with the right checksum.
  [[nodiscard]] bool is_sound_icmp() const;
};

enum class Problem : std::uint8_t {
  no_route,
  host_unreachable,
  protocol_unreachable,
  port_unreachable,
  too_big,
  expired,
  source_route,
  bad_parameter,
};

struct Envelope {
  IpAddress source;
  IpAddress destination;
  std::uint8_t hop_limit = 64;
  std::uint8_t dscp = 0;
};

/// Puts an IP header before an ICMP message, and fills in the checksums.
Datagram wrap_icmp(const Envelope& envelope, ByteSpan message);

/// Absent unless `request` is a sound echo request.
std::optional<Datagram> echo_reply(const Received& request, const IpAddress& source);

/// Absent where no error may be sent. `detail` is the MTU, or the offset of a bad parameter.
std::optional<Datagram> icmp_error(const Received& cause, const IpAddress& source, Problem problem,
                                   std::uint32_t detail);

}  // namespace fairway::net
