#pragma once

#include <array>
#include <cstdint>
#include <functional>

#include "core/packet.hpp"
#include "sched/spec.hpp"

namespace fairway::sched {

struct HostAddress {
  /// In network order. IPv4 takes the first four, and the rest are zero.
  std::array<std::uint8_t, 16> bytes{};
  /// 4 or 6, or 0 for a frame that is not IP. All such frames are one host.
  std::uint8_t version = 0;

  friend bool operator==(const HostAddress&, const HostAddress&) = default;
};

/// Gives a packet's source or destination, which its descriptor has no room for.
using AddressOf = std::function<HostAddress(const Packet&, HostBy)>;

/// One host's totals since it got its place. Bytes are frame lengths, without overhead.
struct HostCounters {
  /// Cut to the leaf's prefix.
  HostAddress address;
  /// This is the queue that hosts past `max` share, and has no address.
  bool overflow = false;
  /// Differs from that of any other host that this scheduler has had.
  std::uint64_t serial = 0;
  std::uint64_t sent_packets = 0;
  std::uint64_t sent_bytes = 0;
  std::uint64_t dropped_packets = 0;
  std::uint64_t backlog_packets = 0;
  std::uint64_t backlog_bytes = 0;
};

}  // namespace fairway::sched
