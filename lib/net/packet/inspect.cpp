#include "net/packet/encapsulation.hpp"
#include "net/packet/mbuf.hpp"
#include "net/router.hpp"

namespace fairway::net {

// RFC 3168, section 5: both ECN bits set.
void mark_congested(rte_mbuf* frame) noexcept {
  const LinkHeader link = parse_encapsulation(bytes_of(frame)).link;
  std::uint8_t* const header = bytes_of(frame).data() + link.size;
  if (link.type == ethernet::kIpv4) {
    patch_ipv4(header, 0, load<std::uint16_t>(header) | 0x0300);
  } else if (link.type == ethernet::kIpv6) {
    header[1] |= 0x30;
  }
}

// RFC 2474, section 3: the two bits after the code point are ECN's.
void set_dscp(rte_mbuf* frame, std::uint8_t dscp) noexcept {
  const LinkHeader link = parse_encapsulation(bytes_of(frame)).link;
  std::uint8_t* const header = bytes_of(frame).data() + link.size;
  if (link.type == ethernet::kIpv4) {
    patch_ipv4(header, 0, (load<std::uint16_t>(header) & 0x03ff) | dscp << 10);
  } else if (link.type == ethernet::kIpv6) {
    store_be16(header, (load_be16(header) & 0xf03f) | dscp << 6);
  }
}

bool has_unfinished_checksum(const rte_mbuf* frame) noexcept {
  const ByteSpan bytes = bytes_of(frame);
  if (bytes.size() < ethernet::kSize) {
    return false;
  }
  const LinkHeader link = parse_encapsulation(bytes).link;
  IpPacket packet{};
  if (parse_ip(link.type, bytes.subspan(link.size), false, packet) ||
      packet.fragment != Fragment::whole ||
      (packet.key.protocol != protocol::kTcp && packet.key.protocol != protocol::kUdp)) {
    return false;
  }
  const ByteSpan segment =
      bytes.subspan(link.size + packet.transport, packet.length - packet.transport);
  const std::size_t field = packet.key.protocol == protocol::kTcp ? 16 : 6;
  const std::uint64_t pseudo_header =
      pseudo_header_sum(packet.source(), packet.destination(), packet.key.protocol, segment.size());
  return field + 2 <= segment.size() &&
         load<std::uint16_t>(&segment[field]) == fold(pseudo_header) &&
         !sums_up(segment, pseudo_header);
}

}  // namespace fairway::net
