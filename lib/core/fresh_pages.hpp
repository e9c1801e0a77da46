#pragma once

#include <cstddef>
#include <cstdint>

namespace fairway {

/// Zeroed memory straight from the kernel, in whole huge pages, transparent ones if it has them.
class FreshPages {
 public:
  static constexpr std::size_t kPage = std::size_t{2} << 20;

  /// `on_use` is for room of which most stays untouched, and which may exceed the machine's memory.
  enum class Commit : std::uint8_t { now, on_use };

  /// Throws `std::bad_alloc` if there is none.
  explicit FreshPages(std::size_t bytes, Commit commit = Commit::now);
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
