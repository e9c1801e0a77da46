#pragma once

#include "net/packet/mbuf.hpp"

namespace fairway::net {

inline constexpr std::uint64_t kStrippedTags =
    RTE_MBUF_F_RX_VLAN_STRIPPED | RTE_MBUF_F_RX_QINQ_STRIPPED;

/// Puts a tag before any that the frame has. Returns false if its mbuf is full.
inline bool insert_tag(rte_mbuf* frame, std::uint16_t type, std::uint16_t control) noexcept {
  const std::span<std::uint8_t> old = bytes_of(frame);
  if (rte_pktmbuf_prepend(frame, ethernet::kTagSize) != nullptr) [[likely]] {
    std::memmove(bytes_of(frame).data(), old.data(), ethernet::kType);
  } else if (rte_pktmbuf_append(frame, ethernet::kTagSize) != nullptr) {
    std::memmove(old.data() + ethernet::kType + ethernet::kTagSize, old.data() + ethernet::kType,
                 old.size() - ethernet::kType);
  } else {
    return false;
  }
  store_be16(&bytes_of(frame)[ethernet::kType], type);
  store_be16(&bytes_of(frame)[ethernet::kSize], control);
  return true;
}

/// Puts back the tags that the driver took out. An mbuf keeps no tag's type, so the usual ones
/// stand in.
inline bool restore_tags(rte_mbuf* frame) noexcept {
  const std::uint64_t flags = frame->ol_flags;
  frame->ol_flags &= ~kStrippedTags;
  return ((flags & RTE_MBUF_F_RX_VLAN_STRIPPED) == 0 ||
          insert_tag(frame, ethernet::kVlan, frame->vlan_tci)) &&
         ((flags & RTE_MBUF_F_RX_QINQ_STRIPPED) == 0 ||
          insert_tag(frame, ethernet::kServiceVlan, frame->vlan_tci_outer));
}

// A routed frame's sub-interface stays with it as a stripped tag, which costs other frames nothing.

inline void note_sub_interface(rte_mbuf* frame, std::uint16_t vlan) noexcept {
  frame->ol_flags |= RTE_MBUF_F_RX_VLAN_STRIPPED;
  frame->vlan_tci = vlan;
}

inline std::uint16_t sub_interface_of(const rte_mbuf* frame) noexcept {
  return (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0 ? frame->vlan_tci : 0;
}

}  // namespace fairway::net
