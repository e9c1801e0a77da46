#include "net/inline/inline_path.hpp"

#include "net/packet/tags.hpp"

namespace fairway::net {

[[gnu::flatten]] bool InlinePath::forward(const Context& context, const InlinePort& port,
                                          std::span<rte_mbuf* const> frames,
                                          Output& output) noexcept {
  InlinePath path(context, port);
  for (rte_mbuf* frame : frames) {
    path.receive(frame);
  }
  for (const FamilyBurst& family_burst : path.family_bursts_) {
    path.classify(family_burst);
  }
  if (path.count_ != 0) {
    output.send(port.to, {path.packets_.data(), path.count_});
  }
  return path.punted_;
}

void InlinePath::receive(rte_mbuf* frame) noexcept {
  if (frame->data_len < ethernet::kSize) [[unlikely]] {
    return drop(DropReason::rx_truncated, frame);
  }
  if (frame->pkt_len != frame->data_len ||
      ((frame->ol_flags & kStrippedTags) != 0 && !restore_tags(frame)) ||
      frame->data_len > inline_port_.longest_frame) [[unlikely]] {
    return drop(DropReason::rx_oversized, frame);
  }
  const ByteSpan bytes = bytes_of(frame);
  const Encapsulation wrapping = parse_encapsulation(bytes);
  const LinkHeader& link = wrapping.link;
  IpPacket& ip = ips_[count_];
  // A wrong checksum is for the receiver to judge, and is no way out of a class.
  const bool is_ip = !parse_ip(link.type, bytes.subspan(link.size), true, ip);

  Packet& packet = packets_[count_] = {};
  packet.handle = frame;
  packet.arrival = context_.now;
  packet.length = frame->data_len;
  if (const auto kind = keep_alive_in(bytes, wrapping, is_ip ? &ip : nullptr);
      kind && overtakes(packet, *kind, link.tags.outer)) [[unlikely]] {
    return;
  }
  ++count_;
  if (!is_ip) [[unlikely]] {
    packet.leaf = inline_port_.leaf_without_ip(link.tags);
    packet.flow_hash = hash_of_stations(frame, link.tags.outer, link.type);
    return;
  }
  ip.key.set_tags(link.tags);
  ip.key.in_port = context_.in_port;
  if (classifier_.reads_length_or_flags()) [[unlikely]] {
    read_length_and_flags(&bytes[link.size], ip);
  }
  if (ip.fragment != Fragment::whole) [[unlikely]] {
    context_.flows.follow(ip);
  }
  packet.ecn_capable = ip.ecn != 0 ? 1 : 0;
  packet.flow_hash = out_.hashes_flows ? context_.flows.hash(ip) : 0;
  if (out_.regime != Regime::none) [[unlikely]] {
    packet.set_flow_id(context_.flows.hash(ip, out_.flows_by));
  }
  FamilyBurst& family_burst = family_bursts_[static_cast<std::size_t>(ip.key.family)];
  family_burst.keys[family_burst.count] = &ip.key;
  family_burst.packets[family_burst.count++] = &packet;
}

/// Leaves the frame to the host, which sends it like the router's own ARP. If not, it takes its
/// turn in a class.
[[gnu::noinline]] bool InlinePath::overtakes(const Packet& packet, KeepAlive kind,
                                             std::uint16_t vlan) noexcept {
  const std::optional<Rate> rate = out_.live->link_rate();
  const bool taken =
      rate &&
      context_.keep_alives.admit(
          kind,
          kind >= KeepAlive::bgp
              ? context_.flows.hash(ips_[count_])
              : hash_of_stations(frame_of(packet), vlan, static_cast<std::uint16_t>(kind)),
          packet.length, *rate, context_.now) &&
      context_.punts.push(PuntReason::keep_alive,
                          {packet, Hop{.port = inline_port_.to}, context_.in_port});
  punted_ |= taken;
  return taken;
}

/// The two MACs, the VLAN and the type stand in for a flow's addresses.
std::uint32_t InlinePath::hash_of_stations(const rte_mbuf* frame, std::uint16_t vlan,
                                           std::uint16_t type) const noexcept {
  IpPacket flow{};
  flow.key.family = Family::ipv6;
  std::memcpy(flow.key.source.data(), bytes_of(frame).data(), ethernet::kType);
  store(flow.key.ports.data(), std::array{vlan, type});
  return context_.flows.hash(flow);
}

void InlinePath::classify(const FamilyBurst& family_burst) const noexcept {
  if (family_burst.count == 0) {
    return;
  }
  std::array<ClassId, kBurst> leaves;
  classifier_.classify({family_burst.keys.data(), family_burst.count}, leaves.data());
  for (std::size_t index = 0; index < family_burst.count; ++index) {
    family_burst.packets[index]->leaf = leaves[index];
  }
  for (std::size_t index = 0; classifier_.sets_dscp() && index < family_burst.count; ++index) {
    out_.remark(*family_burst.packets[index]);
  }
}

[[gnu::noinline]] void InlinePath::drop(DropReason reason, rte_mbuf* frame) noexcept {
  context_.drops.add(reason);
  rte_pktmbuf_free(frame);
}

}  // namespace fairway::net
