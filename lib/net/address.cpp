#include "net/address.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>

namespace fairway::net {
namespace {

std::optional<std::uint8_t> parse_byte(std::string_view digits, int base) {
  std::uint8_t value = 0;
  const char* end = digits.data() + digits.size();
  const auto [stop, error] = std::from_chars(digits.data(), end, value, base);
  return error == std::errc{} && stop == end ? std::optional(value) : std::nullopt;
}

int socket_family(Family family) {
  return family == Family::ipv4 ? AF_INET : AF_INET6;
}

}  // namespace

std::optional<MacAddress> MacAddress::parse(std::string_view text) {
  MacAddress mac;
  if (text.size() != mac.bytes.size() * 3 - 1) {
    return std::nullopt;
  }
  for (std::size_t index = 0; index < mac.bytes.size(); ++index) {
    const auto byte = parse_byte(text.substr(index * 3, 2), 16);
    const char separator = index == 0 ? ':' : text[index * 3 - 1];
    if (!byte || (separator != ':' && separator != '-')) {
      return std::nullopt;
    }
    mac.bytes[index] = *byte;
  }
  return mac;
}

std::string MacAddress::text() const {
  return fmt::format("{:02x}", fmt::join(bytes, ":"));
}

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  IpAddress address{text.find(':') == std::string_view::npos ? Family::ipv4 : Family::ipv6, {}};
  if (text.find('\0') != std::string_view::npos ||
      inet_pton(socket_family(address.family), std::string(text).c_str(), address.bytes.data()) !=
          1) {
    return std::nullopt;
  }
  return address;
}

std::string IpAddress::text() const {
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  inet_ntop(socket_family(family), bytes.data(), buffer.data(), buffer.size());
  return buffer.data();
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto address = IpAddress::parse(text.substr(0, slash));
  if (!address) {
    return std::nullopt;
  }
  const auto length =
      slash == std::string_view::npos ? address->bits() : parse_byte(text.substr(slash + 1), 10);
  if (!length || *length > address->bits()) {
    return std::nullopt;
  }
  return Prefix{*address, *length};
}

std::string Prefix::text() const {
  return fmt::format("{}/{}", address.text(), length);
}

Prefix Prefix::network() const {
  Prefix result = *this;
  int bits_left = length;
  for (std::uint8_t& byte : result.address.bytes) {
    byte &= 0xff00 >> std::clamp(bits_left, 0, 8);
    bits_left -= 8;
  }
  return result;
}

bool Prefix::contains(const IpAddress& other) const {
  return Prefix{other, length}.network() == network();
}

}  // namespace fairway::net
