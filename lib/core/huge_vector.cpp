#include "core/huge_vector.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <new>

namespace fairway {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;
constexpr std::size_t kLine = 64;

}  // namespace

void* allocate_table(std::size_t bytes) {
  // A table's last part gets a huge page only if it fills half of one.
  const std::size_t huge = (bytes + kHugePage / 2) / kHugePage * kHugePage;
  void* table = nullptr;
  if (posix_memalign(&table, huge > 0 ? kHugePage : kLine,
                     std::max(huge, (bytes + kLine - 1) / kLine * kLine)) != 0) {
    throw std::bad_alloc();
  }
  if (huge > 0) {
    // Only advice: a kernel that refuses leaves the table slower, not wrong.
    madvise(table, huge, MADV_HUGEPAGE);
  }
  return table;
}

void free_table(void* table, std::size_t /*bytes*/) noexcept {
  std::free(table);
}

}  // namespace fairway
