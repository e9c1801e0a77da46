#include "config/addresses.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"

namespace fairway::config {
namespace {

net::Prefix parse_prefix(std::string_view text) {
  if (const std::optional<net::Prefix> prefix = net::Prefix::parse(trimmed(text))) {
    return *prefix;
  }
  throw BadValue{"is not an IP address or prefix",
                 "Write it as 192.0.2.0/24 or \"2001:db8::/32\", and several as a list: [A, B]."};
}

std::uint32_t ipv4_number(const net::IpAddress& address) {
  std::uint32_t number = 0;
  for (std::size_t at = 0; at < 4; ++at) {
    number = number << 8 | address.bytes[at];
  }
  return number;
}

}  // namespace

net::IpAddress parse_address(std::string_view text) {
  if (const std::optional<net::IpAddress> address = net::IpAddress::parse(trimmed(text))) {
    return *address;
  }
  throw BadValue{"is not an IP address",
                 "Write it as 192.0.2.1 or \"2001:db8::1\", with no length or zone after it."};
}

net::Prefix parse_network(std::string_view text) {
  const net::Prefix prefix = parse_prefix(text);
  if (prefix != prefix.network()) {
    throw BadValue{"has bits set beyond its length",
                   fmt::format("Write {} for the network, or {} for the one host.",
                               prefix.network().text(), prefix.address.text())};
  }
  return prefix;
}

net::Prefix parse_port_address(std::string_view text) {
  const net::Prefix prefix = parse_prefix(text);
  if (text.find('/') == std::string_view::npos || prefix.length == 0) {
    throw BadValue{"lacks the length of its network",
                   fmt::format("Write it as in {}/{}.", prefix.address.text(),
                               prefix.address.family == net::Family::ipv4 ? 24 : 64)};
  }
  if (!is_host_address(prefix.address, prefix)) {
    throw BadValue{
        "is not an address that a host can have",
        "Give the port's own unicast address, not that of a network, group or loopback."};
  }
  return prefix;
}

net::MacAddress parse_mac(std::string_view text) {
  const std::optional<net::MacAddress> mac = net::MacAddress::parse(trimmed(text));
  if (!mac) {
    throw BadValue{"is not a MAC address", "Write six bytes, as in \"02:00:00:00:00:01\"."};
  }
  if (mac->multicast() || *mac == net::MacAddress{}) {
    throw BadValue{"is not one station's address",
                   "Use one that is not all zeros and whose first byte is even, such as 02."};
  }
  return *mac;
}

PortId parse_port_name(std::string_view text, std::span<const std::string_view> port_names) {
  const auto found = std::find(port_names.begin(), port_names.end(), text);
  if (found == port_names.end()) {
    throw BadValue{"names no port", suggestion(text, port_names)};
  }
  return found - port_names.begin();
}

bool is_link_local(const net::IpAddress& address) {
  return address.family == net::Family::ipv6 && address.bytes[0] == 0xfe &&
         (address.bytes[1] & 0xc0) == 0x80;
}

bool is_host_address(const net::IpAddress& address, const net::Prefix& network) {
  const std::uint8_t first = address.bytes[0];
  if (address.family == net::Family::ipv6) {
    const bool unspecified_or_loopback = net::Prefix{{address.family, {}}, 127}.contains(address);
    return first != 0xff && !unspecified_or_loopback;
  }
  if (first == 0 || first == 127 || first >= 224) {  // RFC 1812, section 5.3.7
    return false;
  }
  if (network.length >= 31) {  // RFC 3021
    return true;
  }
  const std::uint32_t all_ones = UINT32_MAX >> network.length;
  const std::uint32_t host = ipv4_number(address) & all_ones;
  return host != 0 && host != all_ones;
}

}  // namespace fairway::config
