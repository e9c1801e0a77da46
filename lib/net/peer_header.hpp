#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/label.hpp"
#include "net/spec.hpp"

struct rte_mbuf;

// The header that data frames carry between Fairway routers. docs/reference/peer-protocol.md
// specifies it.
namespace fairway::net {

/// IEEE 802's two local experimental EtherTypes.
inline constexpr std::uint16_t kPeerDataType = 0x88b5;
inline constexpr std::uint16_t kPeerControlType = 0x88b6;

struct PeerLabel {
  /// `none` for a frame that came without a header.
  Regime regime = Regime::none;
  std::uint8_t mark = 0;
  std::uint16_t value = 0;
  std::uint32_t class_code = 0;
};

/// Takes the header out of an untagged frame of `kPeerDataType`. Absent if it is not valid.
std::optional<PeerLabel> take_peer_header(rte_mbuf* frame) noexcept;

/// Keeps a frame's class with it, so that a link that does not know the class still passes it on.
void remember_class(rte_mbuf* frame, std::uint32_t class_code) noexcept;

/// Puts the header on the frames that one port's discipline has labelled.
class PeerHeaderWriter {
 public:
  explicit PeerHeaderWriter(const InterfaceSpec& port)
      : regime_(port.regime), ip_mtu_(port.ip_mtu()), class_codes_(port.class_codes) {}

  void add_to(Packet& packet) const noexcept;

 private:
  Regime regime_;
  std::uint16_t ip_mtu_;
  std::vector<std::uint32_t> class_codes_;
};

/// For `PeeringState::name_of`, and read by `Router::port_for`.
FlowName flow_name(const Packet& packet) noexcept;

}  // namespace fairway::net
