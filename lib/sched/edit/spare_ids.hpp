#pragma once

#include <algorithm>

#include "sched/spec.hpp"

namespace fairway::sched {

/// How many classes a scheduler of `egress` can gain while it runs. Zero for one that cannot be
/// edited: only `hfsc` can, and a small tree is built anew as quickly.
inline ClassId spare_ids(const EgressSpec& egress) {
  constexpr std::size_t kSmallTree = 32;
  constexpr std::size_t kMostIds = (1 << 20) - 1;
  const std::size_t count = egress.classes.size();
  if (egress.discipline != Discipline::hfsc || count <= kSmallTree || count >= kMostIds) {
    return 0;
  }
  return std::min(std::max(count / 8, std::min<std::size_t>(count / 2, 2048)), kMostIds - count);
}

/// The size of a table by `ClassId`.
inline ClassId class_ids(const EgressSpec& egress) {
  return egress.classes.size() + spare_ids(egress);
}

}  // namespace fairway::sched
