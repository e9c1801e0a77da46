// The slow path's dealings with the kernel, on ports that have a `host_interface`.

#include "net/packet/tags.hpp"
#include "net/slow_path/slow_path.hpp"

namespace fairway::net {

bool SlowPath::is_for_kernel(const Punt& punt, const IpPacket& ip) const {
  const IpAddress destination = ip.destination();
  return tables_->interfaces[punt.in_port].hosted &&
         (is_to_link_group(ip.key) ||
          (destination.link_local() && link_into(punt).owns(destination)) ||
          tables_->lookup(destination).kind == Hop::Kind::kernel);
}

void SlowPath::hand_to_kernel(const Punt& punt) {
  if (output_->send_to_kernel({punt.in_port, punt.in_vlan}, bytes_of(frame_of(punt.packet)))) {
    consume(punt);
  } else {
    drop(punt, DropReason::host_interface_down);
  }
}

void SlowPath::send_for_kernel(PortId port, VlanId vlan, ByteSpan bytes) {
  const Interface& interface = tables_->interfaces[port];
  rte_mbuf* const frame =
      make_frame(port, load_be16(&bytes[ethernet::kType]), bytes.subspan(ethernet::kSize),
                 load<MacAddress>(bytes.data()));
  if (frame == nullptr) {
    return;
  }
  Punt punt{{}, tables_->on_link(port, vlan), port};
  Packet& packet = punt.packet;
  packet.handle = frame;
  if (bytes.size() > ethernet::kSize + punt.hop->mtu ||
      (vlan != 0 && !insert_tag(frame, ethernet::kVlan, vlan))) {
    return drop(punt, DropReason::ip_too_big);
  }
  const std::uint16_t type = load_be16(&bytes[ethernet::kType]);
  const std::uint8_t* const header = bytes.data() + ethernet::kSize;
  IpPacket ip{};
  const bool is_ip = !parse_ip(type, bytes.subspan(ethernet::kSize), true, ip);
  if (type == ethernet::kArp || (is_ip && is_discovery(ip, header))) {
    return output_->send_control(port, frame);
  }
  if (const auto protocol = is_ip ? routing_protocol_of(ip) : std::nullopt) {
    // Answers to strangers have the last allowance, so that a flood of SYNs takes no session's.
    std::array<Allowance, 4>& allowances = allowances_[port];
    Allowance& allowance = sessions_->note({*protocol, ip, header, port, vlan}, now_)
                               ? allowances[static_cast<std::size_t>(*protocol)]
                               : allowances.back();
    if (allowance.admit(frame->data_len, interface.live->link_rate(), now_)) {
      return output_->send_to_peer(port, frame);
    }
  }
  packet.leaf = interface.default_leaf;
  if (is_ip) {
    classify_own(punt, ip, header);
    if (interface.classifier().sets_dscp()) {
      interface.remark(packet);
    }
  }
  packet.arrival = now_;
  packet.length = frame->data_len;
  output_->send(port, {&packet, 1});
}

}  // namespace fairway::net
