#pragma once

#include <atomic>
#include <cstdint>

namespace fairway {

/// A number that one thread changes and any thread reads, at the price of a plain integer.
template <typename Integer>
class SingleWriter {
 public:
  [[nodiscard]] Integer get() const noexcept { return value_.load(std::memory_order_relaxed); }
  void set(Integer value) noexcept { value_.store(value, std::memory_order_relaxed); }
  void add(Integer amount = 1) noexcept { set(get() + amount); }
  void subtract(Integer amount = 1) noexcept { set(get() - amount); }

 private:
  std::atomic<Integer> value_{Integer{}};
};

using Counter = SingleWriter<std::uint64_t>;

}  // namespace fairway
