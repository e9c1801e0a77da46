#pragma once

#include <cstddef>

namespace fairway {

/// Zeroed memory straight from the kernel, in whole huge pages, transparent ones if it has them.
class FreshPages {
 public:
  static constexpr std::size_t kPage = std::size_t{2} << 20;

  /// Throws `std::bad_alloc` if there is none.
  explicit FreshPages(std::size_t bytes);
  FreshPages(const FreshPages&) = delete;
  FreshPages& operator=(const FreshPages&) = delete;
  ~FreshPages();

  [[nodiscard]] char* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  std::size_t size_;
  void* mapping_;
  char* data_ = nullptr;
};

}  // namespace fairway
