#include "net/peer_header.hpp"

#include "net/packet/flow_name.hpp"
#include "net/packet/mbuf.hpp"

namespace fairway::net {
namespace {

constexpr std::uint8_t kVersion = 1;

// From the end of the Ethernet header.
constexpr std::size_t kRegimeAndMark = 1;
constexpr std::size_t kValue = 2;
constexpr std::size_t kClass = 4;

}  // namespace

std::optional<PeerLabel> take_peer_header(rte_mbuf* frame) noexcept {
  const std::span<std::uint8_t> header = payload_of(frame);
  if (header.size() < kPeerHeaderSize || header[0] != kVersion) {
    return std::nullopt;
  }
  const PeerLabel label{static_cast<Regime>(header[kRegimeAndMark] >> 4),
                        static_cast<std::uint8_t>(header[kRegimeAndMark] & 0xf),
                        load_be16(&header[kValue]), load_be32(&header[kClass])};
  if (label.regime != Regime::ames && label.regime != Regime::regulated) {
    return std::nullopt;
  }
  // The header ends with the inner EtherType, which the MACs now come to stand before.
  std::uint8_t* const start = bytes_of(frame).data();
  std::memmove(start + kPeerHeaderSize, start, ethernet::kType);
  rte_pktmbuf_adj(frame, kPeerHeaderSize);
  return label;
}

void remember_class(rte_mbuf* frame, std::uint32_t class_code) noexcept {
  frame->hash.usr = class_code;
}

void PeerHeaderWriter::add_to(Packet& packet) const noexcept {
  if (packet.length > ip_mtu_ + ethernet::kSize) [[unlikely]] {
    return;  // It was queued before a reload gave the port its header.
  }
  rte_mbuf* const frame = frame_of(packet);
  auto* const start = reinterpret_cast<std::uint8_t*>(rte_pktmbuf_prepend(frame, kPeerHeaderSize));
  if (start == nullptr) [[unlikely]] {
    return;  // A driver that leaves no headroom: the next router takes it for a new flow.
  }
  std::memmove(start, start + kPeerHeaderSize, ethernet::kType);
  store_be16(start + ethernet::kType, kPeerDataType);
  std::uint8_t* const header = start + ethernet::kSize;
  header[0] = kVersion;
  header[kRegimeAndMark] = static_cast<std::uint8_t>(regime_) << 4 | packet.mark;
  store_be16(header + kValue, packet.flow_hash);
  store_be32(header + kClass, packet.from_peer != 0 ? frame->hash.usr : class_codes_[packet.leaf]);
  packet.length += kPeerHeaderSize;
}

FlowName flow_name(const Packet& packet) noexcept {
  IpPacket ip{};
  const ByteSpan bytes = bytes_of(frame_of(packet));
  const LinkHeader link = parse_link(bytes);
  parse_ip(link.type, bytes.subspan(link.size), true, ip);
  return name_of_flow(ip);
}

}  // namespace fairway::net
