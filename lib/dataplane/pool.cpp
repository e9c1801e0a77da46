#include "dataplane/pool.hpp"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_mbuf.h>
#include <rte_memzone.h>

#include "dataplane/dpdk_log.hpp"
#include "dataplane/system.hpp"

namespace fairway::dataplane {
namespace {

constexpr std::uint32_t kPage = 4096;
constexpr std::uint32_t kCache = RTE_MEMPOOL_CACHE_MAX_SIZE;
/// The pool's own header, which precedes each mbuf.
constexpr std::uint32_t kObjectHeader = RTE_CACHE_LINE_SIZE;
constexpr std::uint32_t kXdpHeadroom = 256;

static_assert(Pool::kPerThread >= kCache * 3 / 2 + 256);
static_assert(kObjectHeader + sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM + kXdpHeadroom +
                  frame_room(Pool::kMaxPagedMtu) <=
              kPage);

/// From one mbuf to the next. Unless paged, an odd number of cache lines, so that headers spread
/// over all the cache's sets.
std::uint32_t stride(const Pool::Shape& shape) {
  return shape.paged
             ? kPage
             : (kObjectHeader + sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM + frame_room(shape.mtu)) |
                   RTE_CACHE_LINE_SIZE;
}

/// With physical addresses no mbuf may cross a hugepage's end, which wastes a little.
std::uint64_t zone_size(const Pool::Shape& shape) {
  return (shape.mbufs + shape.mbufs / 128 + 1) * stride(shape);
}

}  // namespace

Bytes Pool::Shape::memory() const {
  return {zone_size(*this) + 2 * sizeof(void*) * mbufs + 4 * kMebibyte};
}

Pool::Pool(const Shape& shape, int numa_node) {
  const auto check = [&](bool done) {
    if (!done) {
      throw dpdk_failure(fmt::format(
          "no memory for {} packet buffers ({} MiB). Raise `eal.memory` or leave it out; with "
          "hugepages, reserve more on the ports' NUMA node.",
          shape.mbufs, shape.memory().count / kMebibyte));
    }
  };
  check(shape.mbufs <= INT32_MAX);
  // DPDK's own layout would put one mbuf in each small page, and af_xdp assumes there are no gaps.
  const bool virtual_addresses = rte_eal_iova_mode() == RTE_IOVA_VA;
  const std::uint32_t element = stride(shape) - kObjectHeader;
  zone_.reset(rte_memzone_reserve_aligned("frames", zone_size(shape), numa_node, 0, kPage));
  pool_.reset(rte_mempool_create_empty(
      "frames", shape.mbufs, element, kCache, sizeof(rte_pktmbuf_pool_private), numa_node,
      RTE_MEMPOOL_F_NO_SPREAD | (virtual_addresses ? RTE_MEMPOOL_F_NO_IOVA_CONTIG : 0)));
  check(zone_ && pool_);
  // A stack hands out the mbufs that are still in the CPU's cache, where a ring would go through
  // them all. A thread visits it once in some hundred packets. Without its driver, it is a ring.
  rte_mempool_set_ops_byname(get(), "stack", nullptr);
  rte_pktmbuf_pool_private layout{};
  layout.mbuf_data_room_size = element - sizeof(rte_mbuf);
  rte_pktmbuf_pool_init(get(), &layout);
  char* const start = static_cast<char*>(zone_->addr);
  const int made =
      virtual_addresses
          ? rte_mempool_populate_iova(get(), start, reinterpret_cast<rte_iova_t>(start), zone_->len,
                                      nullptr, nullptr)
          : rte_mempool_populate_virt(get(), start, zone_->len, zone_->hugepage_sz, nullptr,
                                      nullptr);
  check(made == static_cast<int>(shape.mbufs));
  rte_mempool_obj_iter(get(), rte_pktmbuf_init, nullptr);
}

std::uint32_t Pool::size() const {
  return pool_->size;
}

std::uint32_t Pool::in_use() const {
  return rte_mempool_in_use_count(get());
}

void Pool::Free::operator()(rte_mempool* pool) const {
  rte_mempool_free(pool);
}

void Pool::Free::operator()(const rte_memzone* zone) const {
  rte_memzone_free(zone);
}

}  // namespace fairway::dataplane
