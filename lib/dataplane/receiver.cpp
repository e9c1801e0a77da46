#include "dataplane/receiver.hpp"

#include <rte_ethdev.h>

namespace fairway::dataplane {
namespace {

void count(Receiver::Queue& queue, std::span<rte_mbuf* const> frames, Time now) noexcept {
  std::uint64_t bytes = 0;
  for (const rte_mbuf* frame : frames) {
    bytes += frame->pkt_len;
  }
  queue.packets.add(frames.size());
  queue.bytes.add(bytes);
  for (std::size_t i = 0; i < frames.size() && queue.checksum_samples.allow(now); ++i) {
    queue.unfinished_checksums.add(net::has_unfinished_checksum(frames[i]) ? 1 : 0);
  }
}

}  // namespace

void Receiver::poll(Activity& activity) noexcept {
  std::array<rte_mbuf*, kBurst> burst;
  for (Queue& queue : queues_) {
    // What comes as a link rises waits in the device until the answer can be sent.
    if (!queue.port.link_up.load(std::memory_order_acquire)) {
      continue;
    }
    const std::span frames(
        burst.data(), rte_eth_rx_burst(queue.port.device(), queue.index, burst.data(), kBurst));
    if (frames.empty()) {
      continue;
    }
    activity.busy = true;
    const Time now = clock_.lap(Stage::receive);
    count(queue, frames, now);
    if (Tap& tap = taps[queue.port.id()]; tap.on()) [[unlikely]] {
      tap.copy(frames, now);
    }
    if (forwarder_.forward(queue.port.id(), frames, now, dispatcher_)) {
      host_.ring();
    }
  }
  forwarder_.quiesce();
}

}  // namespace fairway::dataplane
