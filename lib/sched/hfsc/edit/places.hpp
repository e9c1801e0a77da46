#pragma once

#include <cstdint>
#include <vector>

namespace fairway::sched::hfsc {

/// Thrown while planning: the change needs more, or finer, tables than the scheduler was built
/// with.
struct Outgrown {};

inline void require_room(bool holds) {
  if (!holds) {
    throw Outgrown{};
  }
}

/// Hands out the unused places of one of a scheduler's tables.
class Places {
 public:
  Places(std::uint32_t used, std::uint32_t size) : next_(used), end_(size) {}

  std::uint32_t take() {
    if (free_.empty()) {
      require_room(next_ < end_);
      return next_++;
    }
    const std::uint32_t place = free_.back();
    free_.pop_back();
    return place;
  }
  /// It is in use until the present edit has been applied.
  void give_back(std::uint32_t place) { retired_.push_back(place); }
  void recycle() {
    free_.insert(free_.end(), retired_.begin(), retired_.end());
    retired_.clear();
  }

 private:
  std::uint32_t next_;
  std::uint32_t end_;
  std::vector<std::uint32_t> free_;
  std::vector<std::uint32_t> retired_;
};

}  // namespace fairway::sched::hfsc
