#include "net/host_address.hpp"

#include "net/packet/encapsulation.hpp"
#include "net/packet/mbuf.hpp"

namespace fairway::net {

std::optional<IpAddress> address_in(const Packet& packet, bool source) noexcept {
  const ByteSpan frame = bytes_of(frame_of(packet));
  const LinkHeader link = parse_encapsulation(frame).link;
  const ByteSpan header = frame.subspan(link.size);
  if (link.type == ethernet::kIpv4 && header.size() >= ipv4::kSize) {
    return load_address(Family::ipv4, &header[source ? ipv4::kSource : ipv4::kDestination]);
  }
  if (link.type == ethernet::kIpv6 && header.size() >= ipv6::kSize) {
    return load_address(Family::ipv6, &header[source ? ipv6::kSource : ipv6::kDestination]);
  }
  return std::nullopt;
}

}  // namespace fairway::net
