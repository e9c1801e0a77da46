#pragma once

namespace fairway {

/// Starts fetching a cache line. GCC takes a function that only calls `__builtin_prefetch` for one
/// without effect, and removes the calls to it.
inline void prefetch_line(const void* address) noexcept {
#ifdef __clang__
  __builtin_prefetch(address);
#else
  asm volatile("prefetcht0 %a0" : : "p"(address));
#endif
}

}  // namespace fairway
