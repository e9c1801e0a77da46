#include "net/route/arena.hpp"

#include <fmt/core.h>
#include <rte_malloc.h>

#include <stdexcept>

#include "net/route/fib.hpp"

namespace fairway::net {
namespace {

/// For DPDK's own headers and alignment.
constexpr std::size_t kSpare = 3 * FreshPages::kPage;

}  // namespace

Arena::Arena(Bytes size) : name_(unique_table_name()), pages_(size.count + kSpare) {
  if (rte_malloc_heap_create(name_.c_str()) != 0 ||
      rte_malloc_heap_memory_add(name_.c_str(), pages_.data(), pages_.size(), nullptr, 0,
                                 FreshPages::kPage) != 0) {
    rte_malloc_heap_destroy(name_.c_str());
    throw std::runtime_error(
        fmt::format("DPDK did not take {} MiB for the new routing table. Restart the router with "
                    "the new file.",
                    pages_.size() >> 20));
  }
}

Arena::~Arena() {
  rte_malloc_heap_memory_remove(name_.c_str(), pages_.data(), pages_.size());
  rte_malloc_heap_destroy(name_.c_str());
}

int Arena::socket() const {
  return rte_malloc_heap_get_socket(name_.c_str());
}

}  // namespace fairway::net
