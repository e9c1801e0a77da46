#pragma once

#include <cstdint>
#include <vector>

#include "core/bucket_queue.hpp"
#include "sched/hfsc/class_state.hpp"
#include "sched/hfsc/link_load.hpp"

namespace fairway::sched::hfsc {

/// The guarantees of inner classes, which the paper lacks: a third criterion, after real time and
/// before link sharing. While such a class is behind its `rate`, link sharing starts from it and
/// not from the link.
///
/// Its clock counts all service that a guarantee at or below it caused, and none that link sharing
/// gave from above. Only the classes whose share may fall short of their rate take part.
class InnerRates {
 public:
  InnerRates(const EgressSpec& egress, Classes& classes);

  [[nodiscard]] bool any() const noexcept { return any_; }

  void retune(const EgressSpec& link, const LinkLoad& load, bool any) noexcept;
  /// For a class that is new or has changed, and whose flags say whether it takes part.
  void place(ClassId id, Rate rate, ClassId rated_above, Time now) noexcept;
  void forget(ClassId id) noexcept;

  /// The class has work, and had none.
  [[gnu::noinline]] void wake(ClassId id, Time horizon) noexcept;

  /// The class that is furthest behind its rate and has work, or `kNoClass`.
  ClassId first_due(Time horizon) noexcept { return waiting_.empty() ? kNoClass : find(horizon); }

  /// Counts service that the guarantee of `id` caused, which may be a leaf.
  [[gnu::noinline]] void charge(ClassId id, std::uint32_t bytes, Time now) noexcept;

  Time next_eligible() noexcept {
    return waiting_.empty() ? kNever : Time(order_.front(waiting_).key);
  }

  void clear() noexcept;

 private:
  [[gnu::noinline]] ClassId find(Time horizon) noexcept;

  Clocks* clocks_;
  const ClassFlags* flags_;
  bool any_ = false;
  /// By `ClassId`, and empty if no class ever can take part: the nearest ancestor with a rate.
  std::vector<ClassId> above_;
  std::vector<bool> listed_;
  /// How long the leaves' curves can keep a class waiting, which is as much as it is ever owed.
  Time debt_limit_{};
  BucketQueues order_;
  /// By eligible time as it was at filing. `find` corrects it, and drops those without work.
  BucketQueues::Queue waiting_;
};

}  // namespace fairway::sched::hfsc
