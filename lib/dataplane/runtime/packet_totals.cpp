#include "dataplane/runtime/packet_totals.hpp"

#include <fmt/core.h>

namespace fairway::dataplane {

void PacketTotals::add(const PortStatus& port) {
  received += port.rx_packets;
  generated += port.generated_packets;
  sent += port.tx_packets;
  consumed += port.consumed_packets;
  dropped += port.dropped_packets();
}

std::string PacketTotals::text() const {
  const std::string lent =
      mbufs_out > 0 ? fmt::format(", counting {} that af_xdp lent to the kernel", mbufs_out) : "";
  const std::string pool =
      pool_full()
          ? fmt::format("the mbuf pool is full ({} mbufs{})", mbufs, lent)
          : fmt::format("{} of {} mbufs are missing from the pool", mbufs_out - mbufs_lent, mbufs);
  return fmt::format("{} received + {} generated {} {} sent + {} consumed + {} dropped; {}",
                     received, generated, packets_add_up() ? "=" : "is not", sent, consumed,
                     dropped, pool);
}

}  // namespace fairway::dataplane
