#include "core/huge_vector.hpp"

#include <sys/mman.h>

#include <new>

namespace fairway {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

std::size_t alignment_for(std::size_t bytes) {
  return bytes >= kHugePage / 2 ? kHugePage : 64;
}

}  // namespace

void* allocate_table(std::size_t bytes) {
  const std::size_t alignment = alignment_for(bytes);
  const std::size_t size = (bytes + alignment - 1) / alignment * alignment;
  void* table = ::operator new(size, std::align_val_t(alignment));
  if (alignment == kHugePage) {
    // Only advice: a kernel that refuses leaves the table slower, not wrong.
    madvise(table, size, MADV_HUGEPAGE);
  }
  return table;
}

void free_table(void* table, std::size_t bytes) noexcept {
  ::operator delete(table, std::align_val_t(alignment_for(bytes)));
}

}  // namespace fairway
