#pragma once

#include <rte_mbuf.h>

#include <cstdint>
#include <span>

#include "core/packet.hpp"
#include "net/packet/headers.hpp"

namespace fairway::net {

inline std::span<std::uint8_t> bytes_of(const rte_mbuf* frame) noexcept {
  return {rte_pktmbuf_mtod(frame, std::uint8_t*), frame->data_len};
}

/// What follows the Ethernet header of an untagged frame.
inline std::span<std::uint8_t> payload_of(const rte_mbuf* frame) noexcept {
  return bytes_of(frame).subspan(ethernet::kSize);
}

inline std::uint16_t ethertype_of(const rte_mbuf* frame) noexcept {
  return load_be16(&bytes_of(frame)[ethernet::kType]);
}

inline rte_mbuf* frame_of(const Packet& packet) noexcept {
  return static_cast<rte_mbuf*>(packet.handle);
}

inline void set_length(rte_mbuf* frame, std::uint16_t length) noexcept {
  frame->pkt_len = frame->data_len = length;
}

}  // namespace fairway::net
