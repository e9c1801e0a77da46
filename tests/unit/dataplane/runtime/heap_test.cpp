#include "dataplane/runtime/heap.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>
#include <string>
#include <vector>

#include "effort.hpp"

namespace fairway::dataplane {
namespace {

double resident_bytes() {
  double pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * getpagesize();
}

/// In pieces small enough to come from the heap.
std::vector<std::string> fill(std::size_t bytes) {
  constexpr std::size_t kPiece = 64 * 1024;
  return {bytes / kPiece, std::string(kPiece, 'x')};
}

TEST(Heap, HolesStayUntilTheyAreThriceWhatIsInUse) {
  if (effort::kSanitized) {
    GTEST_SKIP() << "a sanitizer has replaced the allocator";
  }
  return_free_heap();
  const double start = resident_bytes();
  const std::size_t unit = 2 * heap_in_use().count + (16 << 20);
  const auto units_resident = [&] {
    return (resident_bytes() - start) / static_cast<double>(unit);
  };
  std::vector<std::string> tables = fill(unit);
  std::vector<std::string> scratch = fill(2 * unit);
  // It lies above the holes, so that freeing alone returns nothing.
  const std::string pin = std::move(scratch.back());

  scratch.clear();
  return_excess_heap();
  EXPECT_NEAR(units_resident(), 3, 0.5);

  tables.clear();
  return_excess_heap();
  EXPECT_NEAR(units_resident(), 0, 0.5);
}

}  // namespace
}  // namespace fairway::dataplane
