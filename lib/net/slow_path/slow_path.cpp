#include "net/slow_path/slow_path.hpp"

#include <rte_ip_frag.h>

#include <algorithm>
#include <chrono>

#include "net/packet/encapsulation.hpp"
#include "net/packet/tags.hpp"
#include "net/peer_header.hpp"
#include "net/slow_path/options.hpp"

namespace fairway::net {
namespace {

/// The frame has passed a forwarder's checks, or was made here.
Received read(const Punt& punt) {
  const rte_mbuf* const frame = frame_of(punt.packet);
  Received packet{{}, payload_of(frame)};
  parse_ip(ethertype_of(frame), packet.bytes, true, packet.ip);
  return packet;
}

/// ff02::1 and ff02::2: all nodes, and all routers.
bool is_own_group(const IpAddress& address) {
  const auto& bytes = address.bytes;
  return address.family == Family::ipv6 && load_be16(bytes.data()) == 0xff02 &&
         (bytes[15] == 1 || bytes[15] == 2) &&
         std::all_of(&bytes[2], &bytes[15], [](std::uint8_t byte) { return byte == 0; });
}

/// For a packet that other tables classified.
void reclassify(Packet& packet, const Punt::Origin& origin, const Interface& interface) {
  if (origin.regime != interface.regime) {
    packet.from_peer = packet.in_port = packet.mark = 0;
  }
  packet.leaf = packet.from_peer != 0 && interface.regime == Regime::regulated
                    ? interface.leaf_for(frame_of(packet)->hash.usr)
                    : interface.classifier().classify(origin.key);
}

std::uint32_t milliseconds_since_midnight() {
  using namespace std::chrono;
  return duration_cast<milliseconds>(system_clock::now().time_since_epoch() % days(1)).count();
}

}  // namespace

SlowPath::SlowPath(const std::unique_ptr<const Tables>& tables, NeighborTable& table,
                   Sessions* sessions, rte_mempool* pool, std::size_t ports,
                   std::uint64_t hash_seed)
    : tables_(tables),
      pool_(pool),
      table_(table),
      sessions_(sessions),
      neighbors_(table, *this),
      listener_(hash_seed),
      flows_(hash_seed),
      counters_(ports) {}

void SlowPath::begin(Time now, SlowPathOutput& output) {
  now_ = now;
  output_ = &output;
}

void SlowPath::handle(PuntReason punt_reason, const Punt& punt) {
  switch (punt_reason) {
    case PuntReason::peer: {
      const auto fault = output_->hear_peer(punt.in_port, payload_of(frame_of(punt.packet)));
      return fault ? drop(punt, *fault) : consume(punt);
    }
    case PuntReason::keep_alive:
      return output_->send_control(punt.hop->port, frame_of(punt.packet));
    case PuntReason::discovery:
      return discover(punt);
    case PuntReason::local:
    case PuntReason::bgp:
    case PuntReason::ospf:
    case PuntReason::bfd:
    case PuntReason::stranger:
      return receive(punt);
    case PuntReason::expired:
      return reject(punt, DropReason::ip_ttl_expired, Problem::expired);
    case PuntReason::no_route:
      return reject(punt, DropReason::route_none, Problem::no_route);
    case PuntReason::unreachable:
      return reject(punt, DropReason::route_unreachable, Problem::no_route);
    case PuntReason::too_big:
      return reject(punt, DropReason::ip_too_big, Problem::too_big, punt.hop->mtu);
    default:
      return forward(punt);
  }
}

void SlowPath::discover(const Punt& punt) {
  const rte_mbuf* const frame = frame_of(punt.packet);
  const auto message =
      ethertype_of(frame) == ethernet::kArp ? parse_arp(payload_of(frame)) : parse_nd(read(punt));
  if (!message) {
    return drop(punt, DropReason::neighbor_bad_message);
  }
  const Interface& interface = tables_->interfaces[punt.in_port];
  const Link& link = link_into(punt);
  const bool asked = message->question && link.owns(message->target);
  if (asked) {
    const MacAddress to =
        message->mac.value_or(load<MacAddress>(&bytes_of(frame)[ethernet::kSource]));
    send_discovery(
        punt.in_port, punt.in_vlan,
        make_answer({message->target, interface.mac}, LocalAddress{message->sender, to}));
  }
  const IpAddress& subject = message->question ? message->sender : message->target;
  neighbors_.hear({subject, static_cast<std::uint8_t>(punt.in_port), punt.in_vlan}, *message,
                  asked && link.is_on_link(subject) && !link.owns(subject), now_);
  // The router has answered for both, but the kernel finds its own neighbours.
  return interface.hosted && !message->question ? hand_to_kernel(punt) : consume(punt);
}

void SlowPath::receive(const Punt& punt) {
  const Received packet = read(punt);
  const Link& link = link_into(punt);
  const bool is_query = listener_.hear(punt.in_port, link, packet, now_);
  if (is_for_kernel(punt, packet.ip)) {
    return hand_to_kernel(punt);
  }
  if (is_query) {
    return consume(punt);
  }
  const IpAddress destination = packet.ip.destination();
  const bool to_group =
      destination.family == Family::ipv6 && ipv6::is_multicast(destination.bytes.data());
  const auto own = to_group ? link.address_for(packet.ip.source()) : destination;
  if (!own || (to_group ? !is_own_group(destination)
                        : destination.link_local() && !link.owns(destination))) {
    return drop(punt, DropReason::ip_bad_destination);
  }
  if (const std::optional<Datagram> reply = echo_reply(packet, *own)) {
    originate(*reply, punt);
    return consume(punt);
  }
  if (to_group || packet.is_icmp() || packet.ip.fragment != Fragment::whole) {
    return drop(punt, DropReason::host_no_service);
  }
  const Problem problem =
      packet.ip.key.has_ports != 0 ? Problem::port_unreachable : Problem::protocol_unreachable;
  if (const auto error =
          errors_.allow(now_) ? icmp_error(packet, *own, problem, 0) : std::nullopt) {
    originate(*error, punt);
  }
  drop(punt, DropReason::host_no_service);
}

void SlowPath::forward(const Punt& punt) {
  const Received packet = read(punt);
  if (packet.ip.key.family == Family::ipv4 && packet.ip.transport != ipv4::kSize) {
    const IpAddress own =
        own_address(link_out_of(punt), packet.ip.destination()).value_or(IpAddress{});
    if (const auto fault = process_options(packet.bytes.first(packet.ip.transport), own,
                                           milliseconds_since_midnight())) {
      return reject(punt, DropReason::ip_bad_option, fault->problem, fault->offset);
    }
  }
  count_hop(packet.ip.key.family, packet.bytes.data());
  transmit(punt);
}

void SlowPath::transmit(const Punt& punt) {
  const Received packet = read(punt);
  const Link& link = link_out_of(punt);
  if (!link.exists()) {
    drop(punt, DropReason::route_none);
  } else if (packet.ip.length <= link.mtu) {
    const IpAddress next =
        punt.hop->kind == Hop::Kind::gateway ? punt.hop->via : packet.ip.destination();
    neighbors_.send(punt.hop->neighbor(next), punt, now_);
  } else if (packet.ip.key.family == Family::ipv4) {
    fragment(punt);
  } else {
    drop(punt, DropReason::ip_too_big);
  }
}

void SlowPath::fragment(const Punt& punt) {
  rte_mbuf* const whole = frame_of(punt.packet);
  const Received packet = read(punt);
  // Its pieces' offsets would not fit their field (RFC 791).
  if ((load_be16(&packet.bytes[ipv4::kFragment]) & ipv4::kOffsetMask) * 8 + packet.ip.length >
      UINT16_MAX) {
    return drop(punt, DropReason::ip_bad_header);
  }
  std::array<rte_mbuf*, kBurst> pieces{};
  rte_pktmbuf_adj(whole, ethernet::kSize);
  const int count = rte_ipv4_fragment_copy_nonseg_packet(whole, pieces.data(), pieces.size(),
                                                         link_out_of(punt).mtu, pool_);
  if (count < 0) {
    return drop(punt, DropReason::host_no_mbuf);
  }
  counters_[punt.hop->port].generated.add(count);
  for (rte_mbuf* const frame : std::span(pieces).first(count)) {
    fill_checksum(bytes_of(frame).first(ipv4::header_size(bytes_of(frame).data())),
                  ipv4::kChecksum);
    rte_pktmbuf_prepend(frame, ethernet::kSize);
    store_be16(&bytes_of(frame)[ethernet::kType], ethernet::kIpv4);
    remember_class(frame, whole->hash.usr);
    Punt piece = punt;
    piece.packet.handle = frame;
    piece.packet.length = frame->data_len;
    transmit(piece);
  }
  consume(punt);
}

void SlowPath::reject(const Punt& punt, DropReason reason, Problem problem, std::uint32_t detail) {
  const Received packet = read(punt);
  const bool limited_already =
      problem == Problem::expired || problem == Problem::no_route || problem == Problem::too_big;
  const auto own = limited_already || errors_.allow(now_)
                       ? own_address(link_into(punt), packet.ip.source())
                       : std::nullopt;
  if (const auto error = own ? icmp_error(packet, *own, problem, detail) : std::nullopt) {
    originate(*error, punt);
  }
  drop(punt, reason);
}

const Link& SlowPath::link_into(const Punt& punt) const {
  return tables_->interfaces[punt.in_port].link(punt.in_vlan);
}

const Link& SlowPath::link_out_of(const Punt& punt) const {
  return tables_->interfaces[punt.hop->port].link(punt.hop->vlan);
}

/// The link's own if it has one that `peer` can answer, and else another link's.
std::optional<IpAddress> SlowPath::own_address(const Link& link, const IpAddress& peer) const {
  auto own = link.address_for(peer);
  for (const Interface& interface : tables_->interfaces) {
    for (const Link& other : interface.links) {
      if (own && (!own->link_local() || peer.link_local())) {
        return own;
      }
      own = other.address_for(peer);
    }
  }
  return own;
}

/// Routes and classifies it like any other packet.
void SlowPath::originate(const Datagram& datagram, const Punt& cause) {
  const PortId in_port = cause.in_port;
  rte_mbuf* const frame =
      make_frame(in_port, datagram[0] >> 4 == 4 ? ethernet::kIpv4 : ethernet::kIpv6, datagram);
  if (frame == nullptr) {
    return;
  }
  Punt punt{{}, {}, in_port, {}, cause.in_vlan};
  punt.packet.handle = frame;
  IpPacket ip = read(punt).ip;
  const Hop back = tables_->on_link(in_port, cause.in_vlan);
  const Hop* const hop =
      ip.source().link_local() || ip.destination().link_local() ? &back : route(ip);
  if (hop == nullptr) {
    return drop(punt, DropReason::route_none);
  }
  punt.hop = *hop;
  classify_own(punt, ip, datagram.data());
  punt.packet.length = frame->data_len;
  transmit(punt);
}

void SlowPath::classify_own(Punt& punt, IpPacket& ip, const std::uint8_t* header) const {
  const Interface& interface = tables_->interfaces[punt.hop->port];
  read_length_and_flags(header, ip);
  ip.key.set_tags({});
  ip.key.in_port = UINT8_MAX;
  punt.hop->show_vlan(ip.key);
  const Classifier& classifier = interface.classifier();
  punt.origin = {tables_->generation, classifier.version(), Regime::none, ip.key};
  punt.packet.leaf = classifier.classify(ip.key);
  punt.packet.set_flow_id(flows_.hash(ip, interface.flows_by));
}

const Hop* SlowPath::route(const IpPacket& ip) const {
  const Hop* hop = &tables_->lookup(ip.destination());
  if (hop->kind == Hop::Kind::several) {
    hop = &tables_->choose(*hop, flows_.hash(ip), table_);
  }
  return hop->leaves() ? hop : nullptr;
}

std::uint32_t SlowPath::flow_hash(const Packet& packet, FlowsBy by) const noexcept {
  const ByteSpan bytes = bytes_of(frame_of(packet));
  const LinkHeader link = parse_encapsulation(bytes).link;
  IpPacket ip{};
  return parse_ip(link.type, bytes.subspan(link.size), true, ip) ? packet.flow_id()
                                                                 : flows_.hash(ip, by);
}

void SlowPath::send_to_peer(PortId port, ByteSpan message) {
  if (rte_mbuf* const made = make_frame(port, kPeerControlType, message, ethernet::kBroadcast)) {
    output_->send_to_peer(port, made);
  }
}

void SlowPath::announce(PortId port) {
  const Interface& interface = tables_->interfaces[port];
  for (const Link& link : interface.links) {
    for (const Prefix& own : link.addresses) {
      send_discovery(port, link.vlan, make_answer({own.address, interface.mac}, std::nullopt));
    }
  }
  listener_.join(port, interface, now_);
  neighbors_.doubt(port, now_);
}

Time SlowPath::report_groups() {
  return listener_.poll(*tables_, now_,
                        [this](PortId port, VlanId vlan, const DiscoveryFrame& report) {
                          send_discovery(port, vlan, report);
                        });
}

void SlowPath::ask(const NeighborKey& key, std::optional<MacAddress> known) {
  const Interface& interface = tables_->interfaces[key.port];
  const Link& link = interface.link(key.vlan);
  if (!link.exists()) {
    return;
  }
  auto own = link.address_for(key.address);
  own = own ? own : own_address(link, key.address);
  send_discovery(key.port, key.vlan,
                 make_question({own.value_or(IpAddress{key.address.family}), interface.mac},
                               key.address, known));
}

void SlowPath::deliver(const Punt& punt, MacAddress to) {
  if (!link_out_of(punt).exists()) {
    return drop(punt, DropReason::route_none);
  }
  std::uint8_t* const header = bytes_of(frame_of(punt.packet)).data();
  store(header, to);
  store(header + ethernet::kSource, tables_->interfaces[punt.hop->port].mac);
  Packet packet = punt.packet;
  packet.arrival = now_;
  const Interface& out = tables_->interfaces[punt.hop->port];
  if (punt.origin.generation != tables_->generation ||
      punt.origin.classifier_version != out.classifier().version()) {
    reclassify(packet, punt.origin, out);
    if (packet.from_peer == 0) {
      packet.set_flow_id(flow_hash(packet, out.flows_by));
    }
  }
  if (out.classifier().sets_dscp()) {
    out.remark(packet);
  }
  if (punt.hop->vlan != 0 && !insert_tag(frame_of(packet), ethernet::kVlan, punt.hop->vlan)) {
    return drop(punt, DropReason::ip_too_big);
  }
  packet.length = frame_of(packet)->data_len;
  output_->send(punt.hop->port, {&packet, 1});
}

void SlowPath::give_up(const Punt& punt, DropReason reason) {
  if (reason == DropReason::neighbor_unresolved) {
    reject(punt, reason, Problem::host_unreachable);
  } else {
    drop(punt, reason);
  }
}

void SlowPath::send_discovery(PortId port, VlanId vlan, const DiscoveryFrame& frame) {
  if (rte_mbuf* const made = make_frame(port, frame.ethertype, frame.payload, frame.to)) {
    if (vlan != 0) {
      insert_tag(made, ethernet::kVlan, vlan);
    }
    output_->send_control(port, made);
  }
}

rte_mbuf* SlowPath::make_frame(PortId port, std::uint16_t ethertype, ByteSpan payload,
                               MacAddress to) {
  counters_[port].generated.add();
  rte_mbuf* const frame = rte_pktmbuf_alloc(pool_);
  if (frame == nullptr || rte_pktmbuf_append(frame, ethernet::kSize + payload.size()) == nullptr) {
    rte_pktmbuf_free(frame);
    counters_[port].drops.add(DropReason::host_no_mbuf);
    return nullptr;
  }
  store(bytes_of(frame).data(), to);
  store(&bytes_of(frame)[ethernet::kSource], tables_->interfaces[port].mac);
  store_be16(&bytes_of(frame)[ethernet::kType], ethertype);
  std::copy(payload.begin(), payload.end(), payload_of(frame).begin());
  return frame;
}

void SlowPath::consume(const Punt& punt) {
  counters_[punt.in_port].consumed.add();
  rte_pktmbuf_free(frame_of(punt.packet));
}

void SlowPath::drop(const Punt& punt, DropReason reason) {
  counters_[punt.in_port].drops.add(reason);
  rte_pktmbuf_free(frame_of(punt.packet));
}

}  // namespace fairway::net
