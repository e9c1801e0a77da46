#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "net/spec.hpp"

namespace fairway::config {

/// From the lowest bit up (RFC 9293, section 3.1).
inline constexpr std::array<std::string_view, 8> kTcpFlags{"fin", "syn", "rst", "psh",
                                                           "ack", "urg", "ece", "cwr"};

/// The flags that a packet must have, and those that it must lack.
struct TcpFlagTest {
  std::uint8_t set = 0;
  std::uint8_t clear = 0;

  /// Takes "ack" or "!syn". Throws a `BadValue`.
  [[nodiscard]] TcpFlagTest with(std::string_view word) const;
  /// As `Rule::tcp_flags` has it.
  [[nodiscard]] std::vector<net::Range> values() const;
  /// What all of the values have in common.
  static TcpFlagTest of(const std::vector<net::Range>& values);
  /// As `with` takes them.
  [[nodiscard]] std::vector<std::string> words() const;
};

/// The byte with just these flags: "syn,ack", or "none". Throws a `BadValue`.
std::uint16_t parse_set_tcp_flags(std::string_view text);

}  // namespace fairway::config
