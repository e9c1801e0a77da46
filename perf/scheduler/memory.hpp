#pragma once

#include <rte_mempool.h>

#include <cstdint>

namespace fairway::perf {

struct DpdkMemory {
  /// The heap to name wherever DPDK asks for a socket.
  int socket;
  rte_mempool* pool;
};

/// Starts DPDK on this core, with no privilege or device. Fairway's tables ask for transparent huge
/// pages, so the heap for the peer's tables and for the mbufs is put on them too.
DpdkMemory start_dpdk(std::uint32_t mbufs);

}  // namespace fairway::perf
