#pragma once

#include <cstddef>
#include <vector>

namespace fairway {

/// Cache-aligned, and on transparent huge pages if it is large.
void* allocate_table(std::size_t bytes);
void free_table(void* table, std::size_t bytes) noexcept;

template <typename T>
struct TableAllocator {
  using value_type = T;

  TableAllocator() = default;
  template <typename Other>
  explicit TableAllocator(const TableAllocator<Other>& /*other*/) noexcept {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_table(count * sizeof(T))); }
  void deallocate(T* table, std::size_t count) noexcept { free_table(table, count * sizeof(T)); }

  friend bool operator==(TableAllocator, TableAllocator) = default;
};

/// For state that packets reach at random, where small pages would add a TLB miss to each cache
/// miss.
template <typename T>
using HugeVector = std::vector<T, TableAllocator<T>>;

}  // namespace fairway
