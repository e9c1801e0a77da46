#pragma once

namespace fairway::dataplane {

/// Takes a line from another core's cache ahead of a write. A plain prefetch would only share it.
inline void prefetch_to_own(const void* address) noexcept {
#if defined(__x86_64__) && !defined(__clang__)
  asm volatile("prefetchw %a0" : : "p"(address));
#else
  __builtin_prefetch(address, 1);
#endif
}

}  // namespace fairway::dataplane
