#include "net/slow_path/discovery.hpp"

#include <algorithm>

namespace fairway::net {

namespace nd {
constexpr std::size_t kFlags = 4;
constexpr std::size_t kTarget = 8;
constexpr std::size_t kSize = 24;
constexpr std::uint8_t kRouter = 0x80;
constexpr std::uint8_t kSolicited = 0x40;
constexpr std::uint8_t kOverride = 0x20;
constexpr std::uint8_t kSourceMac = 1;
constexpr std::uint8_t kTargetMac = 2;
constexpr IpAddress kAllNodes{Family::ipv6, {0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}};
}  // namespace nd

namespace {

namespace arp {
/// Ethernet and IPv4, with their addresses' lengths.
constexpr std::array<std::uint8_t, 6> kPreamble{0, 1, 8, 0, 6, 4};
constexpr std::size_t kOperation = 6;
constexpr std::size_t kSenderMac = 8;
constexpr std::size_t kSender = 14;
constexpr std::size_t kTargetMac = 18;
constexpr std::size_t kTarget = 24;
constexpr std::size_t kSize = 28;
constexpr std::uint16_t kRequest = 1;
constexpr std::uint16_t kReply = 2;
}  // namespace arp

bool is_station(const MacAddress& mac) {
  return !mac.multicast() && mac != MacAddress{};
}

DiscoveryFrame make_arp(std::uint16_t operation, const LocalAddress& own,
                        const LocalAddress& target, MacAddress to) {
  Datagram message(arp::kSize);
  store(message.data(), arp::kPreamble);
  store_be16(&message[arp::kOperation], operation);
  store(&message[arp::kSenderMac], own.mac);
  store_address(&message[arp::kSender], own.address);
  store(&message[arp::kTargetMac], target.mac);
  store_address(&message[arp::kTarget], target.address);
  return {to, ethernet::kArp, message};
}

DiscoveryFrame make_nd(std::uint8_t type, std::uint8_t flags, const LocalAddress& own,
                       const IpAddress& target, const LocalAddress& to) {
  std::array<std::uint8_t, nd::kSize + 8> message{type};
  message[nd::kFlags] = flags;
  store_address(&message[nd::kTarget], target);
  message[nd::kSize] = type == nd::kSolicitation ? nd::kSourceMac : nd::kTargetMac;
  message[nd::kSize + 1] = 1;
  store(&message[nd::kSize + 2], own.mac);
  return {to.mac, ethernet::kIpv6, wrap_icmp({own.address, to.address, nd::kHopLimit}, message)};
}

}  // namespace

LocalAddress multicast_group(const IpAddress& group) {
  return {group,
          {{0x33, 0x33, group.bytes[12], group.bytes[13], group.bytes[14], group.bytes[15]}}};
}

IpAddress solicited_node(const IpAddress& target) {
  return {Family::ipv6,
          {0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xff, target.bytes[13], target.bytes[14],
           target.bytes[15]}};
}

std::optional<Discovery> parse_arp(ByteSpan message) {
  if (message.size() < arp::kSize ||
      !std::equal(arp::kPreamble.begin(), arp::kPreamble.end(), message.begin())) {
    return std::nullopt;
  }
  const std::uint16_t operation = load_be16(&message[arp::kOperation]);
  const auto mac = load<MacAddress>(&message[arp::kSenderMac]);
  if ((operation != arp::kRequest && operation != arp::kReply) || !is_station(mac)) {
    return std::nullopt;
  }
  const IpAddress sender = load_address(Family::ipv4, &message[arp::kSender]);
  const IpAddress target = load_address(Family::ipv4, &message[arp::kTarget]);
  // RFC 5227, section 3: a question about oneself is an announcement.
  const bool question = operation == arp::kRequest && sender != target;
  return Discovery{question, sender, question ? target : sender, mac,
                   !question && sender != target};
}

// RFC 4861, sections 7.1.1 and 7.1.2.
std::optional<Discovery> parse_nd(const Received& packet) {
  const ByteSpan message = packet.transport();
  if (!packet.is_sound_icmp() || packet.ip.hop_limit != nd::kHopLimit ||
      message.size() < nd::kSize || message[1] != 0 || ipv6::is_multicast(&message[nd::kTarget])) {
    return std::nullopt;
  }
  Discovery found{message[0] == nd::kSolicitation, packet.ip.source(),
                  load_address(Family::ipv6, &message[nd::kTarget])};
  for (ByteSpan options = message.subspan(nd::kSize); !options.empty();
       options = options.subspan(8 * options[1])) {
    if (options.size() < 8 || options[1] == 0 || 8U * options[1] > options.size()) {
      return std::nullopt;
    }
    if (options[0] == (found.question ? nd::kSourceMac : nd::kTargetMac)) {
      found.mac = load<MacAddress>(&options[2]);
    }
  }
  found.solicited = !found.question && (message[nd::kFlags] & nd::kSolicited) != 0;
  found.overrides = found.question || (message[nd::kFlags] & nd::kOverride) != 0;
  const bool to_group = ipv6::is_multicast(packet.ip.key.destination.data());
  const bool anonymous = found.sender == IpAddress{Family::ipv6};
  if ((found.mac && !is_station(*found.mac)) || (found.solicited && to_group) ||
      (anonymous && (found.mac || !to_group))) {
    return std::nullopt;
  }
  return found;
}

DiscoveryFrame make_question(const LocalAddress& own, const IpAddress& target,
                             std::optional<MacAddress> known) {
  if (target.family == Family::ipv4) {
    return make_arp(arp::kRequest, own, {target, {}}, known.value_or(ethernet::kBroadcast));
  }
  return make_nd(nd::kSolicitation, 0, own, target,
                 known ? LocalAddress{target, *known} : multicast_group(solicited_node(target)));
}

DiscoveryFrame make_answer(const LocalAddress& own, std::optional<LocalAddress> asker) {
  if (own.address.family == Family::ipv4) {
    return asker ? make_arp(arp::kReply, own, *asker, asker->mac)
                 : make_question(own, own.address, std::nullopt);
  }
  // Section 7.2.4: one who has no address yet is answered through the group of all nodes.
  const bool direct = asker && asker->address != IpAddress{Family::ipv6};
  return make_nd(nd::kAdvertisement, nd::kRouter | nd::kOverride | (direct ? nd::kSolicited : 0),
                 own, own.address, direct ? *asker : multicast_group(nd::kAllNodes));
}

}  // namespace fairway::net
