#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched {

/// How a shared buffer is dealt out, after Guérin, Kamat, Peris and Rajan. Each leaf is one of the
/// paper's flows: `rate` is its token rate, and `burst`, or else a full frame, its bucket.
struct BufferPlan {
  /// `hybrid` has one for each top-level class; the other disciplines have one in all.
  struct Pool {
    /// That class, or `kNoClass`.
    ClassId owner = kNoClass;
    Rate rate;
    Bytes size;
    Bytes headroom;
  };

  Bytes size;
  /// The size from which, with thresholds, no flow within its profile loses a packet. Absent if the
  /// guarantees leave no slack, so that no size is enough.
  std::optional<Bytes> lossless_size;
  std::vector<Pool> pools;
  /// By `ClassId`.
  std::vector<std::uint32_t> pool_of;
  std::vector<Bytes> thresholds;
};

/// For `fifo`, `wfq` and `hybrid`.
BufferPlan plan_buffer(const EgressSpec& egress);

}  // namespace fairway::sched
