#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "net/address.hpp"

// Frames built and read by the RFCs' own offsets, with none of the router's code.
namespace fairway::net::testing {

using Frame = std::vector<std::uint8_t>;

IpAddress ip(std::string_view text);
Prefix prefix(std::string_view text);
constexpr MacAddress mac(std::uint8_t last) {
  return {{2, 0, 0, 0, 0, last}};
}

Frame operator+(Frame front, const Frame& back);
Frame be16(std::size_t value);
Frame bytes_in(const IpAddress& address);
Frame bytes_in(const MacAddress& address);
Frame slice(const Frame& frame, std::size_t from, std::size_t count);
std::uint16_t word_at(const Frame& frame, std::size_t offset);
std::uint16_t internet_checksum(const Frame& bytes);

struct Ip {
  std::string_view from;
  std::string_view to;
  std::uint8_t protocol = 17;
  std::uint8_t ttl = 64;
  std::uint8_t tos = 0;
  /// IPv4's flags and offset.
  std::uint16_t fragment = 0;
  Frame options = {};
};

Frame udp(std::uint16_t source_port, std::uint16_t destination_port, std::size_t payload = 18);
/// With the EtherType before it. An ICMP or ICMPv6 payload gets its checksum.
Frame packet(const Ip& header, Frame payload);
Frame arp(std::uint16_t operation, MacAddress sender_mac, std::string_view sender,
          std::string_view target);

}  // namespace fairway::net::testing
