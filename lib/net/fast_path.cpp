#include "net/fast_path.hpp"

#include <algorithm>
#include <bit>

#include "net/inline/inline_path.hpp"
#include "net/packet/tags.hpp"
#include "net/slow_path/discovery.hpp"

namespace fairway::net {
namespace {

static_assert(kMaxPorts <= 64);

bool is_arp_reply(ByteSpan message) {
  return message.size() >= 8 && load_be16(&message[6]) == 2;
}

/// A regulated packet from a peer keeps the class that its header names.
void classify_as(Packet& packet, ClassId by_rules, Regime regime) {
  if (regime != Regime::regulated || packet.from_peer == 0) {
    packet.leaf = by_rules;
  }
}

}  // namespace

FastPath::FastPath(const Tables& tables, NeighborTable& neighbors, Readers& readers,
                   const Sessions* sessions,
                   std::span<const std::unique_ptr<KeepAlives>> keep_alives, unsigned index,
                   std::uint64_t hash_seed)
    : tables_(&tables),
      neighbors_(neighbors),
      readers_(readers),
      sessions_(sessions),
      keep_alives_(keep_alives),
      index_(index),
      batches_(tables.interfaces.size()),
      drops_(tables.interfaces.size()),
      rounds_(tables.interfaces.size()),
      flows_(hash_seed) {
  use(tables);
}

void FastPath::use(const Tables& tables) noexcept {
  tables_ = &tables;
  reads_length_or_flags_ = std::ranges::any_of(tables.interfaces, [](const Interface& port) {
    return port.classifier().reads_length_or_flags();
  });
}

[[gnu::flatten]] bool FastPath::forward(PortId port, std::span<rte_mbuf* const> frames, Time now,
                                        Output& output) noexcept {
  in_port_ = port;
  now_ = now;
  punted_ = false;
  for (const rte_mbuf* frame : frames) {
    __builtin_prefetch(bytes_of(frame).data(), 1);
  }
  const Interface& interface = tables_->interfaces[port];
  if (interface.inline_port) {
    return InlinePath::forward(
        {*tables_, port, now, *keep_alives_[port], flows_, punts_, drops_[port]},
        *interface.inline_port, frames, output);
  }
  for (rte_mbuf* frame : frames) {
    receive(frame, interface);
  }
  route(ipv4_, output);
  route(ipv6_, output);
  return punted_;
}

void FastPath::receive(rte_mbuf* frame, const Interface& interface) noexcept {
  if (frame->data_len < ethernet::kSize) [[unlikely]] {
    return drop(DropReason::rx_truncated, frame);
  }
  const std::uint8_t* const destination = bytes_of(frame).data();
  const bool unicast = (destination[0] & 1) == 0;
  if (unicast && std::memcmp(destination, interface.mac.bytes.data(), 6) != 0) [[unlikely]] {
    return drop(DropReason::rx_other_host, frame);
  }
  std::uint32_t tags = Tags{}.in_network_order();
  std::uint16_t type = ethertype_of(frame);
  label_.regime = Regime::none;
  if ((type != ethernet::kIpv4 && type != ethernet::kIpv6) ||
      (frame->ol_flags & kStrippedTags) != 0) [[unlikely]] {
    // Apart from `tags`, which then stays in a register.
    Tags found;
    if (!unwrap(frame, interface, found)) {
      return;
    }
    tags = found.in_network_order();
    type = ethertype_of(frame);
  }
  if (frame->pkt_len > interface.link_mtu + ethernet::kSize || frame->pkt_len != frame->data_len)
      [[unlikely]] {
    return drop(DropReason::rx_oversized, frame);
  }
  if (type == ethernet::kIpv4) {
    return receive_ipv4(frame, tags, unicast);
  }
  switch (type) {
    case ethernet::kIpv6:
      return receive_ipv6(frame, tags, unicast);
    case ethernet::kArp:
      return punt(
          unicast && is_arp_reply(payload_of(frame)) ? PuntReason::answer : PuntReason::discovery,
          frame);
    default:
      return drop(DropReason::rx_unknown_ethertype, frame);
  }
}

/// Takes out the tags and a peer's header. Returns false if the frame has been dealt with.
[[gnu::noinline]] bool FastPath::unwrap(rte_mbuf* frame, const Interface& interface,
                                        Tags& tags) noexcept {
  // ixgbe and i40e call a checksum good also when they did not find the header.
  frame->ol_flags &= ~RTE_MBUF_F_RX_IP_CKSUM_MASK;
  if (!untag(frame, interface, tags)) {
    drop(DropReason::rx_unknown_vlan, frame);
    return false;
  }
  const std::uint16_t type = ethertype_of(frame);
  if (type != kPeerDataType && type != kPeerControlType) {
    return true;
  }
  if (!interface.peer) {
    drop(DropReason::peer_forged, frame);
  } else if (type == kPeerControlType) {
    punt(PuntReason::peer, frame);
  } else if (const std::optional<PeerLabel> label = take_peer_header(frame)) {
    label_ = *label;
    round_ = rounds_[in_port_].on_arrival((label->mark & 1) != 0);
    return true;
  } else {
    drop(DropReason::peer_malformed, frame);
  }
  return false;
}

/// Takes out the tags. Returns whether the frame's VLAN is one to route.
bool FastPath::untag(rte_mbuf* frame, const Interface& interface, Tags& tags) noexcept {
  if (frame->pkt_len != frame->data_len) {
    frame->ol_flags &= ~kStrippedTags;
    return true;  // It is dropped for its size next.
  }
  if (!restore_tags(frame)) {
    return false;
  }
  const std::span<std::uint8_t> bytes = bytes_of(frame);
  const LinkHeader link = parse_link(bytes);
  const std::size_t tag_bytes = link.size - ethernet::kSize;
  tags = link.tags;
  std::memmove(&bytes[tag_bytes], bytes.data(), ethernet::kType);
  rte_pktmbuf_adj(frame, tag_bytes);
  if (tags.outer == kUntagged) {
    return true;
  }
  if (interface.links.size() == 1) {
    return interface.tags.takes(tags);
  }
  note_sub_interface(frame, tags.outer);
  return interface.tags.takes(tags) && tag_bytes == ethernet::kTagSize;
}

void FastPath::receive_ipv4(rte_mbuf* frame, std::uint32_t tags, bool unicast) noexcept {
  const std::size_t place = ipv4_.count;
  RoutedPacket& transit = ipv4_.packets[place];
  const std::span<std::uint8_t> bytes = payload_of(frame);
  // In a tunnel, i40e and ice call the inner header good and flag the outer one apart.
  const bool summed =
      (frame->ol_flags & (RTE_MBUF_F_RX_IP_CKSUM_MASK | RTE_MBUF_F_RX_OUTER_IP_CKSUM_BAD)) ==
      RTE_MBUF_F_RX_IP_CKSUM_GOOD;
  if (const auto fault = parse_ipv4(bytes, summed, transit.ip)) [[unlikely]] {
    return drop(*fault, frame);
  }
  // RFC 1812, section 5.3.4: what came as a broadcast or multicast frame is not forwarded.
  if (!unicast) [[unlikely]] {
    return tables_->interfaces[in_port_].hosted && is_to_link_group(transit.ip.key)
               ? punt_local(transit.ip, frame)
               : drop(DropReason::ip_bad_destination, frame);
  }
  if (is_bad_ipv4_source(transit.ip.key.source[0])) [[unlikely]] {
    return drop(DropReason::ip_bad_source, frame);
  }
  std::memcpy(ipv4_.destinations[place].data(), &bytes[ipv4::kDestination], 4);
  ipv4_.count = place + 1;
  enter(transit, frame, tags);
}

void FastPath::receive_ipv6(rte_mbuf* frame, std::uint32_t tags, bool unicast) noexcept {
  RoutedPacket& transit = ipv6_.packets[ipv6_.count];
  const std::span<std::uint8_t> bytes = payload_of(frame);
  if (const auto fault = parse_ipv6(bytes, transit.ip)) [[unlikely]] {
    return drop(*fault, frame);
  }
  const std::uint8_t* const source = &bytes[ipv6::kSource];
  const std::uint8_t* const destination = &bytes[ipv6::kDestination];
  if (is_discovery(transit.ip, bytes.data()) && !ipv6::is_multicast(source)) [[unlikely]] {
    // One from beyond the link must not crowd out those of the neighbours.
    if (transit.ip.hop_limit != nd::kHopLimit) {
      return drop(DropReason::neighbor_bad_message, frame);
    }
    const bool answers = unicast && bytes[transit.ip.transport] == nd::kAdvertisement;
    return punt(answers ? PuntReason::answer : PuntReason::discovery, frame);
  }
  if (ipv6::is_multicast(source) || is_node_local(source)) [[unlikely]] {
    return drop(DropReason::ip_bad_source, frame);
  }
  if (ipv6::is_multicast(destination) || ipv6::is_link_local(destination)) [[unlikely]] {
    return punt_local(transit.ip, frame);
  }
  if (!unicast) [[unlikely]] {
    return drop(DropReason::ip_bad_destination, frame);
  }
  enter(transit, frame, tags);
  std::memcpy(ipv6_.destinations[ipv6_.count++].data(), destination, 16);
}

void FastPath::enter(RoutedPacket& transit, rte_mbuf* frame, std::uint32_t tags) noexcept {
  store(transit.ip.key.tags.data(), tags);
  transit.ip.key.in_port = in_port_;
  transit.frame = frame;
  transit.label = label_;
  transit.round = round_;
  transit.bytes = bytes_of(frame).data();
  set_length(frame, ethernet::kSize + transit.ip.length);
  if (reads_length_or_flags_) [[unlikely]] {
    read_length_and_flags(transit.bytes + ethernet::kSize, transit.ip);
  }
  if (transit.ip.fragment != Fragment::whole) [[unlikely]] {
    flows_.follow(transit.ip);
  }
}

template <typename Address>
void FastPath::route(FamilyBurst<Address>& family_burst, Output& output) noexcept {
  const std::size_t count = std::exchange(family_burst.count, 0);
  if (count == 0) {
    return;
  }
  constexpr Family kFamily = sizeof(Address) == 4 ? Family::ipv4 : Family::ipv6;
  const Hop* const all_hops = tables_->hops.data();
  std::array<Fib::Match, kBurst> matches;
  tables_->lookup<sizeof(Address)>({family_burst.destinations.data(), count}, matches.data());
  std::array<RoutedPacket*, kBurst> on_link;
  std::size_t on_link_count = 0;
  for (std::size_t index = 0; index < count; ++index) {
    RoutedPacket& transit = family_burst.packets[index];
    transit.hop = &all_hops[matches[index].value()];
    if (transit.hop->kind == Hop::Kind::several) {
      transit.hop = &tables_->choose(*transit.hop, flows_.hash(transit.ip), neighbors_);
    }
    if (!transit.hop->leaves() || transit.ip.hop_limit <= 1 ||
        (kFamily == Family::ipv6 && ipv6::is_link_local(transit.ip.key.source.data())))
        [[unlikely]] {
      keep_back(transit);
    } else if (transit.hop->kind == Hop::Kind::gateway) {
      send(kFamily, transit, transit.hop->slot);
    } else {
      on_link_keys_[on_link_count] = transit.hop->neighbor(transit.ip.destination());
      on_link[on_link_count++] = &transit;
    }
  }
  if (on_link_count != 0) {
    std::array<NeighborTable::Slot, kBurst> slots;
    neighbors_.find({on_link_keys_.data(), on_link_count}, slots.data());
    for (std::size_t index = 0; index < on_link_count; ++index) {
      send(kFamily, *on_link[index], slots[index]);
    }
  }
  flush(output);
}

/// Deals with a packet that may not leave.
[[gnu::noinline]] void FastPath::keep_back(const RoutedPacket& transit) noexcept {
  const Hop::Kind kind = transit.hop->kind;
  if (kind == Hop::Kind::local || kind == Hop::Kind::kernel) {
    punt_local(transit.ip, transit.frame);
  } else if (kind == Hop::Kind::forbidden) {
    drop(DropReason::ip_bad_destination, transit.frame);
  } else if (transit.ip.source().link_local()) {
    drop(DropReason::ip_bad_source, transit.frame);
  } else if (kind == Hop::Kind::blackhole) {
    drop(DropReason::route_blackhole, transit.frame);
  } else {
    punt(kind == Hop::Kind::none          ? PuntReason::no_route
         : kind == Hop::Kind::unreachable ? PuntReason::unreachable
                                          : PuntReason::expired,
         transit.frame);
  }
}

void FastPath::send(Family family, RoutedPacket& transit, NeighborTable::Slot slot) noexcept {
  // In locals, since the compiler must take a write to the frame for a write to anything.
  const PortId port = transit.hop->port;
  const bool tagged = transit.hop->vlan != 0;
  const Interface& interface = tables_->interfaces[port];
  std::uint8_t* const frame = transit.bytes;
  std::uint8_t* const header = frame + ethernet::kSize;
  const bool is_ipv4 = family == Family::ipv4;
  const NeighborTable::Word neighbor = slot < 0 ? 0 : neighbors_.use(slot);

  if (transit.ip.length > transit.hop->mtu) [[unlikely]] {
    const bool may_fragment =
        is_ipv4 && (load_be16(header + ipv4::kFragment) & ipv4::kDontFragment) == 0;
    return punt(may_fragment ? PuntReason::fragment : PuntReason::too_big, transit);
  }
  if (is_ipv4 && transit.ip.transport != ipv4::kSize) [[unlikely]] {
    return punt(PuntReason::options, transit);
  }
  if ((neighbor & NeighborTable::kResolved) == 0) [[unlikely]] {
    return punt(transit.hop->kind == Hop::Kind::gateway ? PuntReason::resolve_gateway
                                                        : PuntReason::resolve_host,
                transit);
  }
  Batch& batch = batches_[port];
  const std::size_t place = batch.count;
  describe(transit, interface, batch.packets[place]);
  store(frame, neighbor);  // Its last two bytes fall where the source goes next.
  store(frame + ethernet::kSource, interface.mac);
  count_hop(family, header);
  if (tagged && !tag(transit, batch.packets[place])) [[unlikely]] {
    return drop(DropReason::ip_too_big, transit.frame);
  }
  batch.keys[place] = &transit.ip.key;
  batch.count = place + 1;
  filled_ |= std::uint64_t{1} << port;
}

[[gnu::noinline]] bool FastPath::tag(RoutedPacket& transit, Packet& packet) noexcept {
  transit.hop->show_vlan(transit.ip.key);
  packet.length += ethernet::kTagSize;
  return insert_tag(transit.frame, ethernet::kVlan, transit.hop->vlan);
}

void FastPath::flush(Output& output) noexcept {
  for (; filled_ != 0; filled_ &= filled_ - 1) {
    const int port = std::countr_zero(filled_);
    Batch& batch = batches_[port];
    const std::size_t count = std::exchange(batch.count, 0);
    std::array<ClassId, kBurst> leaves;
    const Interface& interface = tables_->interfaces[port];
    const Regime regime = interface.regime;
    const Classifier& classifier = interface.classifier();
    classifier.classify({batch.keys.data(), count}, leaves.data());
    for (std::size_t index = 0; index < count; ++index) {
      classify_as(batch.packets[index], leaves[index], regime);
    }
    for (std::size_t index = 0; classifier.sets_dscp() && index < count; ++index) {
      interface.remark(batch.packets[index]);
    }
    output.send(port, {batch.packets.data(), count});
  }
}

/// All but its leaf.
void FastPath::describe(const RoutedPacket& transit, const Interface& interface,
                        Packet& packet) noexcept {
  packet = {.handle = transit.frame,
            .arrival = now_,
            .leaf = 0,
            .ecn_capable = transit.ip.ecn != 0,
            .congested = 0,
            .from_peer = 0,
            .in_port = 0,
            .mark = 0,
            .length = static_cast<std::uint16_t>(ethernet::kSize + transit.ip.length),
            .flow_hash =
                static_cast<std::uint16_t>(interface.hashes_flows ? flows_.hash(transit.ip) : 0)};
  if (interface.regime != Regime::none) [[unlikely]] {
    take_label(transit, packet);
  }
}

/// A packet without the link's label enters the network here.
[[gnu::noinline]] void FastPath::take_label(const RoutedPacket& transit, Packet& packet) noexcept {
  const Interface& interface = tables_->interfaces[transit.hop->port];
  if (transit.label.regime != interface.regime) {
    return packet.set_flow_id(flows_.hash(transit.ip, interface.flows_by));
  }
  packet.from_peer = 1;
  packet.in_port = in_port_;
  packet.flow_hash = transit.label.value;
  remember_class(transit.frame, transit.label.class_code);
  if (interface.regime == Regime::ames) {
    packet.mark = rounds_[in_port_].starts_round(transit.round, transit.hop->port) ? 1 : 0;
  } else {
    packet.leaf = interface.leaf_for(transit.label.class_code);
    packet.mark = transit.label.mark;
  }
}

[[gnu::noinline]] void FastPath::punt_local(const IpPacket& ip, rte_mbuf* frame) noexcept {
  const auto protocol =
      tables_->interfaces[in_port_].hosted ? routing_protocol_of(ip) : std::nullopt;
  if (!protocol) {
    return punt(PuntReason::local, frame);
  }
  constexpr std::array kReasons{PuntReason::bgp, PuntReason::ospf, PuntReason::bfd};
  const Sessions::Message message{*protocol, ip, payload_of(frame).data(), in_port_,
                                  sub_interface_of(frame)};
  punt(sessions_->expect(message, now_) ? kReasons[static_cast<std::size_t>(*protocol)]
                                        : PuntReason::stranger,
       frame);
}

[[gnu::noinline]] void FastPath::punt(PuntReason punt_reason, rte_mbuf* frame) noexcept {
  Packet packet{};
  packet.handle = frame;
  packet.arrival = now_;
  punt(punt_reason, {packet, {}, in_port_, {}, sub_interface_of(frame)});
}

[[gnu::noinline]] void FastPath::punt(PuntReason punt_reason, const RoutedPacket& routed) noexcept {
  Packet packet{};
  const Interface& interface = tables_->interfaces[routed.hop->port];
  describe(routed, interface, packet);
  IpPacket ip = routed.ip;
  read_length_and_flags(routed.bytes + ethernet::kSize, ip);  // a reload may come while it waits
  FlowKey& key = ip.key;
  routed.hop->show_vlan(key);
  const Classifier& classifier = interface.classifier();
  classify_as(packet, classifier.classify(key), interface.regime);
  punt(punt_reason, {packet,
                     *routed.hop,
                     in_port_,
                     {tables_->generation, classifier.version(), interface.regime, key},
                     sub_interface_of(routed.frame)});
}

[[gnu::noinline]] void FastPath::punt(PuntReason punt_reason, const Punt& punt) noexcept {
  if (punts_.push(punt_reason, punt)) {
    punted_ = true;
  } else {
    drop(kPuntRules[static_cast<std::size_t>(punt_reason)].excess, frame_of(punt.packet));
  }
}

[[gnu::noinline]] void FastPath::drop(DropReason reason, rte_mbuf* frame) noexcept {
  drops_[in_port_].add(reason);
  rte_pktmbuf_free(frame);
}

}  // namespace fairway::net
