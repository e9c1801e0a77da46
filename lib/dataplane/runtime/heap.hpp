#pragma once

#include "core/units.hpp"

namespace fairway::dataplane {

/// What the process has allocated outside DPDK's memory.
Bytes heap_in_use();

/// Reading a file and building its tables frees more than stays, in holes that the allocator keeps.
void return_free_heap();

/// The same while packets flow. Each hole that goes back interrupts every core, and the next reload
/// or scrape would only take it again. So the holes stay until they are thrice the heap in use.
void return_excess_heap();

}  // namespace fairway::dataplane
