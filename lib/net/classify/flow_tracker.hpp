#pragma once

#include <array>
#include <cstdint>

#include "core/label.hpp"
#include "core/units.hpp"
#include "net/packet/parse.hpp"

namespace fairway::net {

/// Tells flows apart: hashes them, and gives later fragments the ports and flags of their first.
class FlowTracker {
 public:
  /// With a secret `seed`, a sender cannot aim its flows at another's queue.
  explicit FlowTracker(std::uint64_t seed) {
    for (std::uint64_t& key : keys_) {
      key = seed = mix(seed + 0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9);
    }
  }

  /// All fragments of a datagram hash alike, even one that overtakes the first.
  [[nodiscard]] std::uint32_t hash(const IpPacket& packet) const noexcept {
    const std::uint64_t transport =
        std::uint64_t{load<std::uint32_t>(packet.key.ports.data())} << 8 | packet.key.protocol;
    return hash_with(packet.key, packet.fragment == Fragment::whole ? transport : 0);
  }

  [[nodiscard]] std::uint32_t hash(const IpPacket& packet, FlowsBy by) const noexcept {
    return by == FlowsBy::ports ? hash(packet) : hash_of_host(packet.key, by);
  }

  /// An IPv6 host is a /64, in which it may have any number of addresses.
  [[nodiscard]] std::uint32_t hash_of_host(const FlowKey& key, FlowsBy by) const noexcept {
    const std::uint8_t* const address = (by == FlowsBy::src ? key.source : key.destination).data();
    const std::uint64_t host =
        key.family == Family::ipv4 ? load<std::uint32_t>(address) : load<std::uint64_t>(address);
    return mix(mix(host ^ keys_[0], keys_[1]) ^ keys_[4], keys_[5]);
  }

  /// Call it for every fragment, before it is classified.
  void follow(IpPacket& fragment) noexcept {
    const std::uint64_t tag = hash_with(fragment.key, fragment.identification);
    Datagram& datagram = datagrams_[tag % datagrams_.size()];
    FlowKey& key = fragment.key;
    if (fragment.fragment == Fragment::first) {
      datagram = {tag, key.ports, key.has_ports, key.tcp_flags, key.protocol};
    } else if (datagram.tag == tag) {
      key.ports = datagram.ports;
      key.has_ports = datagram.has_ports;
      key.tcp_flags = datagram.tcp_flags;
      key.protocol = datagram.protocol;
    }
  }

 private:
  struct Datagram {
    std::uint64_t tag;
    std::array<std::uint8_t, 4> ports;
    std::uint8_t has_ports;
    std::uint8_t tcp_flags;
    std::uint8_t protocol;
  };

  static std::uint64_t mix(std::uint64_t a, std::uint64_t b) noexcept {
    const Uint128 product = Uint128{a} * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
  }

  [[nodiscard]] std::uint64_t hash_with(const FlowKey& key, std::uint64_t more) const noexcept {
    const std::uint8_t* const from = key.source.data();
    const std::uint8_t* const to = key.destination.data();
    const std::uint64_t addresses =
        key.family == Family::ipv4
            ? mix(load<std::uint32_t>(from) ^ keys_[0], load<std::uint32_t>(to) ^ keys_[1])
            : mix(load<std::uint64_t>(from) ^ keys_[0], load<std::uint64_t>(to) ^ keys_[1]) ^
                  mix(load<std::uint64_t>(from + 8) ^ keys_[2],
                      load<std::uint64_t>(to + 8) ^ keys_[3]);
    return mix(addresses ^ keys_[4], more ^ keys_[5]);
  }

  std::array<std::uint64_t, 6> keys_{};
  std::array<Datagram, 4096> datagrams_{};
};

}  // namespace fairway::net
