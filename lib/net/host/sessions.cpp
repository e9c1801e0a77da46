#include "net/host/sessions.hpp"

#include <algorithm>

namespace fairway::net {
namespace {

/// Well above the usual hold times of BGP, 180 s and 240 s.
constexpr std::uint32_t kSessionSeconds = 600;

std::uint32_t second_of(Time now) noexcept {
  return now / std::chrono::seconds(1);
}

/// A kernel answers anyone's handshake, but only a daemon connects or sends data.
bool is_daemons_segment(const Sessions::Message& sent) {
  constexpr std::uint8_t kSyn = 0x02;
  constexpr std::uint8_t kAck = 0x10;
  const std::uint8_t* const tcp = sent.header + sent.ip.transport;
  const int length = sent.ip.length - sent.ip.transport;
  return length >= 20 && ((tcp[13] & (kSyn | kAck)) == kSyn || length > tcp[12] / 16 * 4);
}

}  // namespace

std::optional<std::uint32_t> Sessions::hash_of(const Message& message, bool sent) const noexcept {
  // RFC 5880, section 4.1, after UDP's header.
  constexpr std::size_t kMyDiscriminator = 12;
  constexpr std::size_t kYourDiscriminator = 16;
  const FlowKey& key = message.ip.key;
  IpPacket session{};
  session.key.family = key.family;
  session.key.protocol = key.protocol;
  if (message.protocol == RoutingProtocol::ospf) {
    store(session.key.ports.data(), std::array{message.port, message.vlan});
    return is_to_link_group(key) ? std::optional(flows_.hash(session)) : std::nullopt;
  }
  session.key.source = sent ? key.destination : key.source;
  if (message.protocol == RoutingProtocol::bgp) {
    store(session.key.ports.data(),
          std::rotl(load<std::uint32_t>(key.ports.data()), sent ? 16 : 0));
  } else if (message.ip.transport + kYourDiscriminator + 4 <= message.ip.length) {
    std::memcpy(
        session.key.ports.data(),
        message.header + message.ip.transport + (sent ? kMyDiscriminator : kYourDiscriminator), 4);
  } else {
    return std::nullopt;
  }
  return flows_.hash(session);
}

bool Sessions::note(const Message& sent, Time now) {
  const std::optional<std::uint32_t> hash = hash_of(sent, true);
  if (!hash) {
    return true;
  }
  if (sent.protocol == RoutingProtocol::bgp && !is_daemons_segment(sent)) {
    return holds(*hash, now);
  }
  // Its own place, or else the one that is forgotten first.
  const auto rank = [&](const Place& place) {
    const std::uint64_t word = place.load(std::memory_order_relaxed);
    return word >> 32 == *hash ? -1 : std::int64_t{static_cast<std::uint32_t>(word)};
  };
  std::ranges::min_element(buckets_[*hash % buckets_.size()], {}, rank)
      ->store(std::uint64_t{*hash} << 32 | (second_of(now) + kSessionSeconds),
              std::memory_order_relaxed);
  return true;
}

bool Sessions::expect(const Message& received, Time now) const noexcept {
  const std::optional<std::uint32_t> hash = hash_of(received, false);
  return hash && holds(*hash, now);
}

bool Sessions::holds(std::uint32_t hash, Time now) const noexcept {
  return std::ranges::any_of(buckets_[hash % buckets_.size()], [&](const Place& place) {
    const std::uint64_t word = place.load(std::memory_order_relaxed);
    return word >> 32 == hash && static_cast<std::uint32_t>(word) > second_of(now);
  });
}

}  // namespace fairway::net
