#pragma once

#include <cstdint>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched {

/// A change to a running scheduler, worked out off the packet's way by `Scheduler::plan`. It points
/// into the `ClassTree`, which must not change until it has been applied.
struct Edit {
  /// A class that is new, or differs in more than its limits.
  struct Class {
    ClassId id = 0;
    ClassId parent = kNoClass;
    /// Its nearest ancestor with a `rate`.
    ClassId rated_above = kNoClass;
    const ClassSpec* spec = nullptr;
  };

  virtual ~Edit() = default;

  Rate rate;
  /// What `packet_capacity` grows by.
  std::uint32_t more_packets = 0;
  /// Parents come first.
  std::vector<Class> classes;
  /// Leaves come first.
  std::vector<ClassId> removed;
  /// `Scheduler::apply` first adds and changes classes. Set this once it has, and no packet for a
  /// removed class can come any more; it then removes those.
  bool removing = false;
};

}  // namespace fairway::sched
