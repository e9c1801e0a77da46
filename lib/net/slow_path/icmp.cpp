#include "net/slow_path/icmp.hpp"

#include <algorithm>

namespace fairway::net {
namespace {

constexpr std::size_t kHeaderSize = 8;
constexpr std::size_t kChecksum = 2;
/// RFC 1812, section 4.3.2.5: internetwork control.
constexpr std::uint8_t kErrorDscp = 48;

struct Kind {
  std::uint8_t type;
  std::uint8_t code;
};

/// By `Problem`, and then by `Family`.
constexpr std::array<std::array<Kind, 2>, 8> kErrors{{
    {{{3, 0}, {1, 0}}},
    {{{3, 1}, {1, 3}}},
    {{{3, 2}, {1, 4}}},
    {{{3, 3}, {1, 4}}},
    {{{3, 4}, {2, 0}}},
    {{{11, 0}, {3, 0}}},
    {{{3, 5}, {1, 1}}},
    {{{12, 0}, {4, 0}}},
}};

/// RFC 1812, section 4.3.2.7, and RFC 4443, section 2.4(e).
bool may_complain_of(const Received& cause) {
  const bool is_ipv4 = cause.ip.key.family == Family::ipv4;
  if (cause.ip.fragment == Fragment::later) {
    return !is_ipv4;
  }
  if (!cause.is_icmp()) {
    return true;
  }
  if (cause.transport().empty()) {
    return false;
  }
  const std::uint8_t type = cause.transport()[0];
  return is_ipv4 ? type == 0 || (type >= 8 && type != 11 && type != 12)
                 : type >= 128 && type != 137;
}

}  // namespace

bool Received::is_sound_icmp() const {
  const ByteSpan message = transport();
  return is_icmp() && ip.fragment == Fragment::whole && message.size() >= kHeaderSize &&
         sums_up(message, ip.key.family == Family::ipv4
                              ? 0
                              : pseudo_header_sum(ip.source(), ip.destination(), protocol::kIcmpv6,
                                                  message.size()));
}

Datagram wrap_icmp(const Envelope& envelope, ByteSpan message) {
  const bool is_ipv4 = envelope.source.family == Family::ipv4;
  const std::size_t header_size = is_ipv4 ? ipv4::kSize : ipv6::kSize;
  Datagram packet(header_size + message.size());
  const std::span body = std::span(packet).subspan(header_size);
  std::copy(message.begin(), message.end(), body.begin());
  if (is_ipv4) {
    packet[0] = 0x45;
    packet[ipv4::kTos] = envelope.dscp << 2;
    store_be16(&packet[ipv4::kLength], packet.size());
    packet[ipv4::kTtl] = envelope.hop_limit;
    packet[ipv4::kProtocol] = protocol::kIcmp;
    store_address(&packet[ipv4::kSource], envelope.source);
    store_address(&packet[ipv4::kDestination], envelope.destination);
    fill_checksum(body, kChecksum);
    // The same for equal messages only, which is all that reassembly needs of it.
    store(&packet[ipv4::kIdentification], load<std::uint16_t>(&body[kChecksum]));
    fill_checksum(std::span(packet).first(header_size), ipv4::kChecksum);
  } else {
    store_be16(packet.data(), 0x6000 | envelope.dscp << 6);
    store_be16(&packet[ipv6::kPayloadLength], message.size());
    packet[ipv6::kNextHeader] = protocol::kIcmpv6;
    packet[ipv6::kHopLimit] = envelope.hop_limit;
    store_address(&packet[ipv6::kSource], envelope.source);
    store_address(&packet[ipv6::kDestination], envelope.destination);
    fill_checksum(body, kChecksum,
                  pseudo_header_sum(envelope.source, envelope.destination, protocol::kIcmpv6,
                                    message.size()));
  }
  return packet;
}

std::optional<Datagram> echo_reply(const Received& request, const IpAddress& source) {
  const bool is_ipv4 = source.family == Family::ipv4;
  if (!request.is_sound_icmp() || request.transport()[0] != (is_ipv4 ? 8 : 128)) {
    return std::nullopt;
  }
  Datagram message(request.transport().begin(), request.transport().end());
  message[0] = is_ipv4 ? 0 : 129;
  return wrap_icmp(
      {.source = source, .destination = request.ip.source(), .dscp = request.ip.key.dscp}, message);
}

std::optional<Datagram> icmp_error(const Received& cause, const IpAddress& source, Problem problem,
                                   std::uint32_t detail) {
  if (!may_complain_of(cause)) {
    return std::nullopt;
  }
  const bool is_ipv4 = source.family == Family::ipv4;
  // As much of the packet as fits in what every link carries.
  const std::size_t room =
      (is_ipv4 ? 576 - ipv4::kSize : ipv6::kMinimumMtu - ipv6::kSize) - kHeaderSize;
  const ByteSpan quoted = cause.bytes.first(std::min<std::size_t>(cause.ip.length, room));
  const Kind kind =
      kErrors[static_cast<std::size_t>(problem)][static_cast<std::size_t>(source.family)];
  Datagram message(kHeaderSize + quoted.size());
  message[0] = kind.type;
  message[1] = kind.code;
  store_be32(&message[4], is_ipv4 && problem == Problem::bad_parameter ? detail << 24 : detail);
  std::copy(quoted.begin(), quoted.end(), message.begin() + kHeaderSize);
  return wrap_icmp({.source = source, .destination = cause.ip.source(), .dscp = kErrorDscp},
                   message);
}

}  // namespace fairway::net
