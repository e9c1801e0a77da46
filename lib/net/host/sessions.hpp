#pragma once

#include <array>
#include <atomic>

#include "net/classify/flow_tracker.hpp"
#include "net/host/routing_protocol.hpp"
#include "net/spec.hpp"

namespace fairway::net {

/// The sessions that this machine's routing daemons keep, learnt from what they send. Each is known
/// by something that a sender off its path cannot forge: BGP by its ports, BFD by its
/// discriminator, and OSPF by multicast on its link. The slow path writes; any thread reads.
class Sessions {
 public:
  /// A packet of a routing protocol, and the link that it takes.
  struct Message {
    RoutingProtocol protocol;
    const IpPacket& ip;
    const std::uint8_t* header;
    PortId port;
    VlanId vlan;
  };

  explicit Sessions(std::uint64_t hash_seed) : flows_(hash_seed) {}

  /// Takes note of what the kernel sends. Returns false if it may only be answering a stranger.
  bool note(const Message& sent, Time now);
  [[nodiscard]] bool expect(const Message& received, Time now) const noexcept;

 private:
  /// A session's hash above the second in which it is forgotten.
  using Place = std::atomic<std::uint64_t>;
  using Bucket = std::array<Place, 8>;

  [[nodiscard]] std::optional<std::uint32_t> hash_of(const Message& message,
                                                     bool sent) const noexcept;
  [[nodiscard]] bool holds(std::uint32_t hash, Time now) const noexcept;

  FlowTracker flows_;
  std::array<Bucket, 4096> buckets_{};
};

}  // namespace fairway::net
