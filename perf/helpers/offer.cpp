// Offers the frames of DPDK's first port to its second at a steady rate, as a wire would: what
// finds no room is lost. Its arguments are DPDK's. Each line of input is an order, "FRAMES
// PER_SECOND", and is answered with the frames that were taken and the seconds that it took.

#include <rte_eal.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <iostream>
#include <thread>

namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::uint16_t kSource = 0;
constexpr std::uint16_t kWire = 1;
constexpr std::uint16_t kBurst = 32;

bool start(std::uint16_t port, rte_mempool* pool) {
  const rte_eth_conf settings{};
  return rte_eth_dev_configure(port, 1, 1, &settings) == 0 &&
         rte_eth_rx_queue_setup(port, 0, 1024, 0, nullptr, pool) == 0 &&
         rte_eth_tx_queue_setup(port, 0, 1024, 0, nullptr) == 0 && rte_eth_dev_start(port) == 0;
}

bool wait_for_link() {
  rte_eth_link link{};
  for (int tries = 0; tries < 1000 && link.link_status != RTE_ETH_LINK_UP; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    rte_eth_link_get_nowait(kWire, &link);
  }
  return link.link_status == RTE_ETH_LINK_UP;
}

/// Returns how many were taken.
std::uint64_t offer(std::uint64_t frames, double per_second) {
  const Seconds gap(kBurst / per_second);
  const Clock::time_point start = Clock::now();
  std::array<rte_mbuf*, kBurst> burst{};
  std::uint64_t taken = 0;
  for (Seconds due{}; frames > 0; due += gap) {
    const std::uint16_t count =
        rte_eth_rx_burst(kSource, 0, burst.data(), std::min<std::uint64_t>(frames, kBurst));
    Seconds now{};
    while ((now = Clock::now() - start) < due) {
    }
    // Time lost to a stall is not made up, which would be a flood of its own.
    due = std::max(due, now - 4 * gap);
    const std::uint16_t sent = rte_eth_tx_burst(kWire, 0, burst.data(), count);
    rte_pktmbuf_free_bulk(burst.data() + sent, count - sent);
    frames -= count;
    taken += sent;
  }
  return taken;
}

}  // namespace

int main(int argc, char** argv) {
  if (rte_eal_init(argc, argv) < 0) {
    return 1;
  }
  rte_mempool* const pool =
      rte_pktmbuf_pool_create("frames", 8191, 256, 0, RTE_PKTMBUF_HEADROOM + 128, SOCKET_ID_ANY);
  if (pool == nullptr || !start(kSource, pool) || !start(kWire, pool) || !wait_for_link()) {
    std::cerr << "the ports did not start\n";
    return 1;
  }
  std::uint64_t frames = 0;
  for (double per_second = 0; std::cin >> frames >> per_second;) {
    const Clock::time_point start = Clock::now();
    const std::uint64_t taken = offer(frames, per_second);
    std::cout << taken << ' ' << Seconds(Clock::now() - start).count() << '\n' << std::flush;
  }
  return 0;
}
