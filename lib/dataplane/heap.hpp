#pragma once

#include <malloc.h>

#include "core/units.hpp"

namespace fairway::dataplane {

/// What the process has allocated outside DPDK's memory.
inline Bytes heap_in_use() {
  const struct mallinfo2 heap = mallinfo2();
  return {heap.uordblks + heap.hblkhd};
}

/// Reading a file and building its tables frees more than stays, in holes that the allocator keeps.
inline void return_free_heap() {
  malloc_trim(0);
}

}  // namespace fairway::dataplane
