#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "core/counter.hpp"

// Named stage, then cause. The names are public: they label metrics and `fairway show drops`.
#define FAIRWAY_DROP_REASONS(REASON)                                                         \
  REASON(rx_truncated, "shorter than its headers say")                                       \
  REASON(rx_oversized, "longer than the receiving port's MTU")                               \
  REASON(rx_other_host, "addressed to another station's MAC")                                \
  REASON(rx_unknown_ethertype, "neither IPv4, IPv6 nor ARP")                                 \
  REASON(rx_unknown_vlan, "tagged with a VLAN that no rule names")                           \
  REASON(rx_overload, "above its class's guarantee while the receiving core was behind")     \
  REASON(peer_forged, "a frame for peers, on a port that faces hosts")                       \
  REASON(peer_malformed, "a peer's header or control frame that is not valid")               \
  REASON(peer_other_version, "a control frame in another version of the wire format")        \
  REASON(peer_other_key, "a control frame that the shared key does not authenticate")        \
  REASON(peer_replayed, "a control frame that was seen before, or is from before a restart") \
  REASON(ip_bad_header, "wrong version, header length or total length")                      \
  REASON(ip_bad_checksum, "wrong IPv4 header checksum")                                      \
  REASON(ip_bad_option, "a malformed IPv4 option, or a source route")                        \
  REASON(ip_bad_source, "a source address that may not be forwarded")                        \
  REASON(ip_bad_destination, "a destination address that may not be forwarded")              \
  REASON(ip_ttl_expired, "time to live or hop limit used up")                                \
  REASON(ip_too_big, "longer than the sending port's MTU, and may not be fragmented")        \
  REASON(route_none, "no route to the destination")                                          \
  REASON(route_blackhole, "its route is a blackhole")                                        \
  REASON(route_unreachable, "its route says that the destination is unreachable")            \
  REASON(neighbor_unresolved, "the next hop did not answer ARP or ND")                       \
  REASON(neighbor_hold_full, "too many packets wait for ARP or ND")                          \
  REASON(neighbor_bad_message, "an ARP or ND message that is not valid")                     \
  REASON(host_no_service,                                                                    \
         "addressed to the router, which answers only unfragmented echo requests")           \
  REASON(host_rate_limit, "left to the slow path faster than its limit")                     \
  REASON(host_no_mbuf, "no mbuf was free for a reply or a fragment")                         \
  REASON(host_interface_down, "for the kernel, whose host interface is down or gone")        \
  REASON(ring_full, "the next stage's core does not keep up")                                \
  REASON(queue_full, "the class's queue is at its limit")                                    \
  REASON(queue_buffer_full, "the port's buffer has no room for this class")                  \
  REASON(queue_threshold, "the class is over its threshold in the shared buffer")            \
  REASON(queue_no_headroom, "a peer sent more after a stop than the headroom holds")         \
  REASON(queue_red, "dropped early by RED")                                                  \
  REASON(queue_codel, "dropped by CoDel for waiting too long")                               \
  REASON(queue_purged, "still queued when its class was removed or the router stopped")      \
  REASON(tx_link_down, "the sending port's link is down")                                    \
  REASON(tx_queue_full, "the device takes no more packets")                                  \
  REASON(tx_control_limit, "the router's own ARP, ND and peer frames came above their rate limit")

namespace fairway {

enum class DropReason : std::uint8_t {
#define FAIRWAY_ENUMERATOR(name, meaning) name,
  FAIRWAY_DROP_REASONS(FAIRWAY_ENUMERATOR)
#undef FAIRWAY_ENUMERATOR
};

struct DropReasonText {
  std::string_view name;
  std::string_view meaning;
};

/// Indexed by `DropReason`.
inline constexpr std::array kDropReasons{
#define FAIRWAY_TEXT(name, meaning) DropReasonText{#name, meaning},
    FAIRWAY_DROP_REASONS(FAIRWAY_TEXT)
#undef FAIRWAY_TEXT
};

constexpr std::string_view name_of(DropReason reason) {
  return kDropReasons[static_cast<std::size_t>(reason)].name;
}

/// One thread's drops on one port.
class DropCounters {
 public:
  void add(DropReason reason, std::uint64_t packets = 1) noexcept {
    counts_[static_cast<std::size_t>(reason)].add(packets);
  }
  [[nodiscard]] std::uint64_t get(DropReason reason) const noexcept {
    return counts_[static_cast<std::size_t>(reason)].get();
  }

 private:
  std::array<Counter, kDropReasons.size()> counts_;
};

}  // namespace fairway
