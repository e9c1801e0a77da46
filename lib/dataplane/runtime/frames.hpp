#pragma once

#include <rte_mbuf.h>

#include <algorithm>
#include <array>
#include <span>

#include "core/drop_reason.hpp"
#include "core/packet.hpp"
#include "core/prefetch.hpp"

namespace fairway::dataplane {

inline rte_mbuf* frame_of(const Packet& packet) noexcept {
  return static_cast<rte_mbuf*>(packet.handle);
}

/// A frame that waited, or came from another core, is not in this core's cache. Asking for a whole
/// burst at once lets the misses overlap.
inline void prefetch(std::span<const Packet> packets) noexcept {
  for (const Packet& packet : packets) {
    prefetch_line(frame_of(packet));
    prefetch_line(&frame_of(packet)->next);
  }
}

/// Frees the frame that `frame_in` finds in each item, a burst at a time.
template <typename Item, typename FrameIn>
void free_frames(std::span<const Item> items, const FrameIn& frame_in) noexcept {
  while (!items.empty()) {
    std::array<rte_mbuf*, kBurst> frames;
    const std::span burst = items.first(std::min(items.size(), frames.size()));
    std::ranges::transform(burst, frames.begin(), frame_in);
    rte_pktmbuf_free_bulk(frames.data(), burst.size());
    items = items.subspan(burst.size());
  }
}

/// Counts the packets and frees their frames.
inline void drop(std::span<const Packet> packets, DropReason reason, DropCounters& drops) noexcept {
  drops.add(reason, packets.size());
  free_frames(packets, frame_of);
}

}  // namespace fairway::dataplane
