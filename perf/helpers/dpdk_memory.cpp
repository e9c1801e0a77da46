#include "helpers/dpdk_memory.hpp"

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_malloc.h>
#include <rte_mbuf.h>
#include <sched.h>

#include <stdexcept>
#include <string>
#include <vector>

#include "core/huge_vector.hpp"

namespace fairway::perf {
namespace {

constexpr std::size_t kPage = std::size_t{2} << 20;
constexpr std::size_t kPages = 384;
constexpr const char* kHeap = "transparent";

void require(bool succeeded, const char* step) {
  if (!succeeded) {
    throw std::runtime_error(fmt::format("DPDK could not {}: {}", step, rte_strerror(rte_errno)));
  }
}

}  // namespace

int start_dpdk() {
  std::vector<std::string> words{
      "perf",           "--no-huge",         "--no-pci", "--no-shconf",
      "--no-telemetry", "--log-level=error", "-l",       std::to_string(sched_getcpu())};
  std::vector<char*> arguments;
  arguments.reserve(words.size());
  for (std::string& word : words) {
    arguments.push_back(word.data());
  }
  require(rte_eal_init(static_cast<int>(arguments.size()), arguments.data()) >= 0, "start");

  void* const memory = allocate_table(kPages * kPage);
  std::vector<rte_iova_t> pages(kPages);
  for (std::size_t page = 0; page < kPages; ++page) {
    pages[page] = reinterpret_cast<rte_iova_t>(memory) + page * kPage;
  }
  require(rte_malloc_heap_create(kHeap) == 0 &&
              rte_malloc_heap_memory_add(kHeap, memory, kPages * kPage, pages.data(), kPages,
                                         kPage) == 0,
          "make a heap");
  return rte_malloc_heap_get_socket(kHeap);
}

rte_mempool* make_pool(std::uint32_t mbufs, int socket) {
  rte_mempool* pool =
      rte_pktmbuf_pool_create("frames", mbufs, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, socket);
  require(pool != nullptr, "make the mbuf pool");
  return pool;
}

}  // namespace fairway::perf
