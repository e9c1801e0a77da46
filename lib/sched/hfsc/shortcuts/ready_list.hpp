#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/branchless.hpp"
#include "core/rate_clock.hpp"
#include "sched/hfsc/link_load.hpp"

namespace fairway::sched::hfsc {

/// Leaves whose packets may go now, in arrival order, which spares sorting them by deadline for as
/// long as no deadline can suffer by it.
///
/// Let t0 be the earliest eligible time on the list, d its earliest deadline, and U the part of the
/// link that all real-time curves can ask for. From t0 on they ask for at most U (x - t0) by any
/// time x. So a packet may go out of order if it has left by t0 + (1 - U) (d - t0), and Theorem 2
/// allows one full frame beyond that. Siblings' fairness depends on the order too (Theorem 3), so
/// it is given up only for some microseconds, which a slow link has no need of.
class ReadyList {
 public:
  explicit ReadyList(ClassId ids);

  /// Call before use. The list must be empty.
  void retune(const EgressSpec& link, const LinkLoad& load) noexcept;

  [[nodiscard]] bool empty() const noexcept { return first_ == end_; }
  [[nodiscard]] std::size_t size() const noexcept { return end_ - first_; }
  [[nodiscard]] ClassId operator[](std::size_t place) const noexcept {
    return leaves_[(first_ + place) & mask_];
  }
  [[nodiscard]] Time earliest_deadline() const noexcept { return deadline_; }

  /// Call before adding leaves. Those that wake need no `note_eligible` then.
  void open(Time now) noexcept {
    if (empty()) {
      first_ = end_ = 0;
      room_ = longest_;
      since_ = deadline_ = kNever;
    }
    note_eligible(now);
  }
  /// Without a branch on `wanted`.
  void push(ClassId leaf, bool wanted = true) noexcept {
    leaves_[end_ & mask_] = leaf;
    end_ += static_cast<std::size_t>(wanted);
  }
  void note_eligible(Time eligible) noexcept { since_ = std::min(since_, eligible); }
  void note_deadline(Time deadline) noexcept {
    deadline_ = Time(pick(deadline < deadline_, deadline.count(), deadline_.count()));
  }

  /// Whether a packet of `bytes` may go at `now`, whatever its own deadline.
  [[nodiscard]] bool may_send(std::uint32_t bytes, Time now) const noexcept {
    const Time spare(std::min(deadline_ - since_, kFarEnough).count() * spare_ >> kSpareBits);
    return bytes < room_ && now + link_.time_for(bytes) < since_ + spare + frame_time_;
  }

  ClassId send(std::uint32_t bytes) noexcept {
    room_ -= bytes;
    return pop();
  }

  ClassId pop() noexcept { return leaves_[first_++ & mask_]; }
  void clear() noexcept { first_ = end_; }

 private:
  static constexpr int kSpareBits = 16;
  /// Keeps the product in range.
  static constexpr Time kFarEnough = std::chrono::seconds(1);

  std::vector<ClassId> leaves_;
  std::size_t mask_;
  std::size_t first_ = 0;
  std::size_t end_ = 0;
  Time since_{};
  Time deadline_{};
  /// 1 - U.
  std::int64_t spare_ = 0;
  Time frame_time_{};
  /// How many bytes may go out of order before the list is next empty, and how many more.
  std::uint64_t longest_ = 0;
  std::uint64_t room_ = 0;
  RateClock link_;
};

}  // namespace fairway::sched::hfsc
