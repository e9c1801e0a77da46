// Replays the frames of DPDK's first port into its second at a steady rate, as a wire would: what
// finds no room is lost. Its arguments are DPDK's. Each line of input is an order, "REPLAYS
// FRAMES_PER_SECOND", and is answered with the seconds that it took.

#include <rte_eal.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <iostream>
#include <span>
#include <thread>
#include <vector>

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
    if (rte_eth_link_get_nowait(kWire, &link) != 0) {
      return false;
    }
  }
  return link.link_status == RTE_ETH_LINK_UP;
}

std::vector<rte_mbuf*> read_frames() {
  std::vector<rte_mbuf*> frames;
  std::array<rte_mbuf*, kBurst> burst{};
  while (const std::uint16_t count = rte_eth_rx_burst(kSource, 0, burst.data(), kBurst)) {
    frames.insert(frames.end(), burst.begin(), burst.begin() + count);
  }
  return frames;
}

void offer(std::span<rte_mbuf*> frames, std::uint64_t replays, double per_second) {
  const Seconds gap(kBurst / per_second);
  const Clock::time_point start = Clock::now();
  for (Seconds due{}; replays > 0; --replays) {
    for (std::size_t first = 0; first < frames.size(); first += kBurst, due += gap) {
      const std::span burst =
          frames.subspan(first).first(std::min<std::size_t>(kBurst, frames.size() - first));
      // The driver frees what it has copied.
      for (rte_mbuf* frame : burst) {
        rte_mbuf_refcnt_set(frame, 2);
        rte_prefetch0(rte_pktmbuf_mtod(frame, void*));
      }
      Seconds now{};
      while ((now = Clock::now() - start) < due) {
      }
      // Time lost to a stall is not made up, which would be a flood of its own.
      due = std::max(due, now - 8 * gap);
      rte_eth_tx_burst(kWire, 0, burst.data(), burst.size());
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (rte_eal_init(argc, argv) < 0) {
    return 1;
  }
  rte_mempool* const pool =
      rte_pktmbuf_pool_create("frames", 65535, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
  if (pool == nullptr || !start(kSource, pool) || !start(kWire, pool) || !wait_for_link()) {
    std::cerr << "the ports did not start\n";
    return 1;
  }
  std::vector<rte_mbuf*> frames = read_frames();
  std::uint64_t replays = 0;
  for (double per_second = 0; std::cin >> replays >> per_second;) {
    const Clock::time_point start = Clock::now();
    offer(frames, replays, per_second);
    std::cout << Seconds(Clock::now() - start).count() << '\n' << std::flush;
  }
  return 0;
}
