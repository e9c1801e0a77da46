#include "net/slow_path/options.hpp"

#include <algorithm>

namespace fairway::net {
namespace {

constexpr std::uint8_t kEnd = 0;
constexpr std::uint8_t kNoOperation = 1;
constexpr std::uint8_t kRecordRoute = 7;
constexpr std::uint8_t kTimestamp = 68;
constexpr std::uint8_t kLooseSourceRoute = 131;
constexpr std::uint8_t kStrictSourceRoute = 137;

constexpr std::size_t kLength = 1;
/// It counts from 1.
constexpr std::size_t kPointer = 2;
constexpr std::size_t kFlags = 3;

using Option = std::span<std::uint8_t>;

// Both return the offset in the option of a byte at fault.

std::optional<std::size_t> record_route(Option option, const IpAddress& own) {
  if (option.size() <= kPointer) {
    return kLength;
  }
  const std::size_t pointer = option[kPointer];
  if (pointer > option.size()) {
    return std::nullopt;
  }
  if (pointer < 4 || pointer + 3 > option.size()) {
    return kPointer;
  }
  store_address(&option[pointer - 1], own);
  option[kPointer] += 4;
  return std::nullopt;
}

std::optional<std::size_t> timestamp(Option option, const IpAddress& own, std::uint32_t time) {
  enum : std::uint8_t { kTimesOnly = 0, kWithAddresses = 1, kNamedHosts = 3 };
  if (option.size() <= kFlags) {
    return kLength;
  }
  const std::size_t pointer = option[kPointer];
  const std::uint8_t form = option[kFlags] & 0xf;
  const std::size_t size = form == kTimesOnly ? 4 : 8;
  if (pointer > option.size()) {
    option[kFlags] += 0x10;  // counts the routers that found no room
    return option[kFlags] < 0x10 ? std::optional(kFlags) : std::nullopt;
  }
  if (form != kTimesOnly && form != kWithAddresses && form != kNamedHosts) {
    return kFlags;
  }
  if (pointer < 5 || pointer + size - 1 > option.size()) {
    return kPointer;
  }
  std::uint8_t* const entry = &option[pointer - 1];
  if (form != kNamedHosts || load_address(Family::ipv4, entry) == own) {
    store_address(entry, own);
    store_be32(entry + size - 4, time);
    option[kPointer] += size;
  }
  return std::nullopt;
}

}  // namespace

std::optional<OptionFault> process_options(std::span<std::uint8_t> header, const IpAddress& own,
                                           std::uint32_t milliseconds_since_midnight) {
  Datagram copy(header.begin(), header.end());
  for (std::uint32_t at = ipv4::kSize; at < copy.size() && copy[at] != kEnd;) {
    const std::uint8_t type = copy[at];
    if (type == kNoOperation) {
      ++at;
      continue;
    }
    if (at + kLength >= copy.size() || copy[at + kLength] < 2 ||
        at + copy[at + kLength] > copy.size()) {
      return OptionFault{Problem::bad_parameter, at};
    }
    if (type == kLooseSourceRoute || type == kStrictSourceRoute) {
      return OptionFault{Problem::source_route, 0};
    }
    const Option option(&copy[at], copy[at + kLength]);
    const std::optional<std::size_t> fault =
        type == kRecordRoute ? record_route(option, own)
        : type == kTimestamp ? timestamp(option, own, milliseconds_since_midnight)
                             : std::nullopt;
    if (fault) {
      return OptionFault{Problem::bad_parameter, static_cast<std::uint32_t>(at + *fault)};
    }
    at += option.size();
  }
  fill_checksum(copy, ipv4::kChecksum);
  std::copy(copy.begin(), copy.end(), header.begin());
  return std::nullopt;
}

}  // namespace fairway::net
