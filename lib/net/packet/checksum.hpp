#pragma once

#include "net/packet/headers.hpp"

// The Internet checksum (RFC 1071). Words are summed as they lie in memory, so a result is stored
// as it is.
namespace fairway::net {

inline std::uint16_t fold(std::uint64_t sum) noexcept {
  sum = (sum & 0xffff'ffff) + (sum >> 32);
  sum = (sum & 0xffff) + (sum >> 16);
  sum = (sum & 0xffff) + (sum >> 16);
  return (sum & 0xffff) + (sum >> 16);
}

inline std::uint64_t sum_of(ByteSpan bytes) noexcept {
  std::uint64_t sum = 0;
  std::size_t at = 0;
  for (; at + 4 <= bytes.size(); at += 4) {
    sum += load<std::uint32_t>(&bytes[at]);
  }
  for (; at < bytes.size(); ++at) {
    sum += std::uint64_t{bytes[at]} << (at % 2 * 8);
  }
  return sum;
}

inline bool sums_up(ByteSpan bytes, std::uint64_t pseudo_header = 0) noexcept {
  // Folding keeps the remainder by 0xffff, and a compiler tests that with one multiplication.
  const std::uint64_t sum = sum_of(bytes) + pseudo_header;
  return sum % 0xffff == 0 && sum != 0;
}

inline void fill_checksum(std::span<std::uint8_t> bytes, std::size_t field,
                          std::uint64_t pseudo_header = 0) noexcept {
  store<std::uint16_t>(&bytes[field], 0);
  store<std::uint16_t>(&bytes[field], ~fold(sum_of(bytes) + pseudo_header));
}

inline std::uint64_t pseudo_header_sum(const IpAddress& source, const IpAddress& destination,
                                       std::uint8_t protocol, std::uint16_t length) noexcept {
  return sum_of(source.bytes) + sum_of(destination.bytes) + __builtin_bswap16(protocol) +
         __builtin_bswap16(length);
}

/// Replaces the 16-bit word at `offset` in an IPv4 header (RFC 1624, equation 3).
inline void patch_ipv4(std::uint8_t* header, std::size_t offset, std::uint16_t word) noexcept {
  std::uint32_t sum = static_cast<std::uint16_t>(~load<std::uint16_t>(header + ipv4::kChecksum)) +
                      static_cast<std::uint16_t>(~load<std::uint16_t>(header + offset)) + word;
  sum = (sum & 0xffff) + (sum >> 16);
  store(header + offset, word);
  store<std::uint16_t>(header + ipv4::kChecksum, ~(sum + (sum >> 16)));
}

inline void count_hop(Family family, std::uint8_t* header) noexcept {
  if (family == Family::ipv4) {
    patch_ipv4(header, ipv4::kTtl, load<std::uint16_t>(header + ipv4::kTtl) - 1);
  } else {
    --header[ipv6::kHopLimit];
  }
}

}  // namespace fairway::net
