#include "dataplane/runtime/heap.hpp"

#include <malloc.h>
#include <unistd.h>

#include <atomic>
#include <fstream>

namespace fairway::dataplane {
namespace {

constexpr std::int64_t kHolesPerUse = 3;

/// What was resident beside the heap in use, when the holes last went back.
std::atomic<std::int64_t> floor_bytes = 0;

std::int64_t resident_beside(Bytes in_use) {
  std::int64_t mapped_pages = 0;
  std::int64_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * getpagesize() - static_cast<std::int64_t>(in_use.count);
}

}  // namespace

Bytes heap_in_use() {
  const struct mallinfo2 heap = mallinfo2();
  return {heap.uordblks + heap.hblkhd};
}

void return_free_heap() {
  malloc_trim(0);
  floor_bytes = resident_beside(heap_in_use());
}

void return_excess_heap() {
  const Bytes in_use = heap_in_use();
  if (resident_beside(in_use) - floor_bytes >
      kHolesPerUse * static_cast<std::int64_t>(in_use.count)) {
    return_free_heap();
  }
}

}  // namespace fairway::dataplane
