#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "net/slow_path/icmp.hpp"

namespace fairway::net {

struct OptionFault {
  Problem problem;
  /// Of the byte at fault, in the header.
  std::uint32_t offset;
};

/// Checks an IPv4 header's options, and fills in Record Route and Timestamp with `own`, the address
/// by which the packet leaves (RFC 791; RFC 1812, section 5.3.13). Source routes are refused, as
/// RFC 7126 advises. Unknown options pass unchanged. On a fault the header is left as it was.
std::optional<OptionFault> process_options(std::span<std::uint8_t> header, const IpAddress& own,
                                           std::uint32_t milliseconds_since_midnight);

}  // namespace fairway::net
