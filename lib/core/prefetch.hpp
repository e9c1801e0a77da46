#pragma once

namespace fairway {

/// Starts fetching a cache line. GCC takes a function that only calls `__builtin_prefetch` for one
/// without effect, and removes the calls to it.
inline void prefetch_line(const void* address) noexcept {
#if defined(__x86_64__) && !defined(__clang__)
  asm volatile("prefetcht0 %a0" : : "p"(address));
#else
  __builtin_prefetch(address);
#endif
}

}  // namespace fairway
