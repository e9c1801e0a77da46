#pragma once

#include <rte_mempool.h>

#include <cstdint>

namespace fairway::perf {

/// Starts DPDK on this core, with no privilege or device. Fairway's tables ask for transparent huge
/// pages, so the heap for the peer's tables and for the mbufs is put on them too.
/// Returns the heap, to be named wherever DPDK asks for a socket.
int start_dpdk();

rte_mempool* make_pool(std::uint32_t mbufs, int socket);

}  // namespace fairway::perf
