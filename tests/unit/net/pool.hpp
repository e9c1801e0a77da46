#pragma once

struct rte_mempool;

namespace fairway::net::testing {

/// Starts DPDK, once.
rte_mempool* test_pool();

}  // namespace fairway::net::testing
