#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

#include "net/address.hpp"

namespace fairway::net {

using ByteSpan = std::span<const std::uint8_t>;

template <typename Value>
Value load(const std::uint8_t* from) noexcept {
  Value value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename Value>
void store(std::uint8_t* to, const Value& value) noexcept {
  std::memcpy(to, &value, sizeof value);
}

static_assert(std::endian::native == std::endian::little);

inline std::uint16_t load_be16(const std::uint8_t* from) noexcept {
  return __builtin_bswap16(load<std::uint16_t>(from));
}
inline std::uint32_t load_be32(const std::uint8_t* from) noexcept {
  return __builtin_bswap32(load<std::uint32_t>(from));
}
inline void store_be16(std::uint8_t* to, std::uint16_t value) noexcept {
  store(to, __builtin_bswap16(value));
}
inline void store_be32(std::uint8_t* to, std::uint32_t value) noexcept {
  store(to, __builtin_bswap32(value));
}

inline IpAddress load_address(Family family, const std::uint8_t* from) noexcept {
  IpAddress address{family, {}};
  std::memcpy(address.bytes.data(), from, address.bits() / 8);
  return address;
}

inline void store_address(std::uint8_t* to, const IpAddress& address) noexcept {
  std::memcpy(to, address.bytes.data(), address.bits() / 8);
}

// Offsets and sizes are in bytes.

namespace ethernet {
inline constexpr std::size_t kSource = 6;
inline constexpr std::size_t kType = 12;
inline constexpr std::size_t kSize = 14;
inline constexpr std::size_t kTagSize = 4;
inline constexpr std::uint16_t kIpv4 = 0x0800;
inline constexpr std::uint16_t kArp = 0x0806;
inline constexpr std::uint16_t kVlan = 0x8100;
inline constexpr std::uint16_t kIpv6 = 0x86dd;
inline constexpr std::uint16_t kServiceVlan = 0x88a8;
inline constexpr MacAddress kBroadcast{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
}  // namespace ethernet

namespace ipv4 {
inline constexpr std::size_t kTos = 1;
inline constexpr std::size_t kLength = 2;
inline constexpr std::size_t kIdentification = 4;
inline constexpr std::size_t kFragment = 6;
inline constexpr std::size_t kTtl = 8;
inline constexpr std::size_t kProtocol = 9;
inline constexpr std::size_t kChecksum = 10;
inline constexpr std::size_t kSource = 12;
inline constexpr std::size_t kDestination = 16;
inline constexpr std::size_t kSize = 20;
inline constexpr std::uint16_t kDontFragment = 0x4000;
inline constexpr std::uint16_t kMoreFragments = 0x2000;
inline constexpr std::uint16_t kOffsetMask = 0x1fff;

inline std::size_t header_size(const std::uint8_t* header) noexcept {
  return (header[0] & 0xfU) * 4;
}
}  // namespace ipv4

namespace ipv6 {
inline constexpr std::size_t kPayloadLength = 4;
inline constexpr std::size_t kNextHeader = 6;
inline constexpr std::size_t kHopLimit = 7;
inline constexpr std::size_t kSource = 8;
inline constexpr std::size_t kDestination = 24;
inline constexpr std::size_t kSize = 40;
inline constexpr std::size_t kMinimumMtu = 1280;

inline bool is_link_local(const std::uint8_t* address) noexcept {
  return (load_be16(address) & 0xffc0) == 0xfe80;
}
inline bool is_multicast(const std::uint8_t* address) noexcept {
  return address[0] == 0xff;
}
}  // namespace ipv6

namespace protocol {
inline constexpr std::uint8_t kHopByHop = 0;
inline constexpr std::uint8_t kIcmp = 1;
inline constexpr std::uint8_t kTcp = 6;
inline constexpr std::uint8_t kUdp = 17;
inline constexpr std::uint8_t kDccp = 33;
inline constexpr std::uint8_t kRouting = 43;
inline constexpr std::uint8_t kFragment = 44;
inline constexpr std::uint8_t kAuthentication = 51;
inline constexpr std::uint8_t kIcmpv6 = 58;
inline constexpr std::uint8_t kDestinationOptions = 60;
inline constexpr std::uint8_t kSctp = 132;
inline constexpr std::uint8_t kUdpLite = 136;
}  // namespace protocol

}  // namespace fairway::net
