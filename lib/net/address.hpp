#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace fairway::net {

enum class Family : std::uint8_t { ipv4, ipv6 };

struct MacAddress {
  std::array<std::uint8_t, 6> bytes{};

  static std::optional<MacAddress> parse(std::string_view text);
  [[nodiscard]] std::string text() const;
  [[nodiscard]] bool multicast() const { return (bytes[0] & 1) != 0; }

  friend auto operator<=>(const MacAddress&, const MacAddress&) = default;
};

struct IpAddress {
  Family family = Family::ipv4;
  /// In network order. IPv4 takes the first four, and the rest are zero.
  std::array<std::uint8_t, 16> bytes{};

  static std::optional<IpAddress> parse(std::string_view text);
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::uint8_t bits() const { return family == Family::ipv4 ? 32 : 128; }
  /// In fe80::/10.
  [[nodiscard]] bool link_local() const {
    return family == Family::ipv6 && bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80;
  }

  friend auto operator<=>(const IpAddress&, const IpAddress&) = default;
};

/// A network, or an address with the length of its network.
struct Prefix {
  IpAddress address;
  std::uint8_t length = 0;

  /// An address without a length is a single host.
  static std::optional<Prefix> parse(std::string_view text);
  [[nodiscard]] std::string text() const;
  /// The same with the host bits cleared.
  [[nodiscard]] Prefix network() const;
  [[nodiscard]] bool contains(const IpAddress& other) const;

  friend auto operator<=>(const Prefix&, const Prefix&) = default;
};

}  // namespace fairway::net
