#include "net/pool.hpp"

#include <rte_eal.h>
#include <rte_mbuf.h>

#include <algorithm>
#include <stdexcept>

#include "net/router.hpp"

namespace fairway::net::testing {

rte_mempool* test_pool() {
  static rte_mempool* const pool = [] {
    std::vector<std::string> words{
        "test",           "--no-huge",        "-m", "512", "--no-pci", "--no-shconf",
        "--no-telemetry", "--log-level=error"};
    std::vector<char*> arguments(words.size());
    std::transform(words.begin(), words.end(), arguments.begin(),
                   [](std::string& word) { return word.data(); });
    if (rte_eal_init(static_cast<int>(arguments.size()), arguments.data()) < 0) {
      throw std::runtime_error("DPDK did not start");
    }
    return rte_pktmbuf_pool_create("test", Router::mbufs_needed(1), 0, 0,
                                   RTE_PKTMBUF_HEADROOM + 9100, SOCKET_ID_ANY);
  }();
  return pool;
}

}  // namespace fairway::net::testing
