#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "core/units.hpp"

namespace fairway::config {

/// Thrown by whatever parses one value. `cause` goes on from the value: "'5' has no unit".
struct BadValue {
  std::string cause;
  std::string remedy;
};

struct Packets {
  std::uint64_t count = 0;
};

/// What a queue holds.
using Amount = std::variant<Bytes, Packets, Time>;

// All are exact: a value that is no whole number of bits a second, bytes or nanoseconds is refused.
// Only zero may go without a unit.

/// At most `kMaxRate`. A percentage is of `whole`, rounded down to a bit a second.
Rate parse_rate(std::string_view text, std::optional<Rate> whole = std::nullopt);
/// From `kMinRate` to `kMaxRate`.
Rate parse_link_rate(std::string_view text);
Bytes parse_size(std::string_view text);
Time parse_time(std::string_view text);
Amount parse_amount(std::string_view text);

/// Decimal, or hexadecimal after "0x".
std::uint64_t parse_integer(std::string_view text, std::uint64_t least, std::uint64_t most);

/// As `to_text`, with as many digits as it takes, so that two rates that differ never read alike.
std::string exact_text(Rate rate);

}  // namespace fairway::config
