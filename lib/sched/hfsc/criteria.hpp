#pragma once

#include "core/prefetch.hpp"
#include "sched/hfsc/link_sharing.hpp"
#include "sched/hfsc/real_time.hpp"
#include "sched/queue/leaf_queues.hpp"

namespace fairway::sched::hfsc {

/// What the algorithm and its shortcuts both work on: the leaves' queues, and the paper's two
/// criteria for choosing among them.
struct Criteria {
  /// `families` come from `families_in_bands`.
  Criteria(const EgressSpec& egress, const Families& families, DropBatch& drops)
      : overhead(egress.overhead),
        outgrows_cache(egress.classes.size() > kCachedClasses),
        queues(egress, drops),
        classes(egress, families.family_of.size() + spare_ids(egress)),
        real_time(egress, classes, tick_shift(egress)),
        sharing(egress, families, classes) {}

  [[nodiscard]] std::uint32_t head_bytes(ClassId leaf) const noexcept {
    return overhead.wire_bytes(queues.head(leaf).length);
  }

  [[nodiscard]] bool is_guaranteed(ClassId leaf) const noexcept {
    return classes.flags[leaf].has(kRealTime);
  }

  [[nodiscard]] bool is_eligible(ClassId leaf) const noexcept {
    return is_guaranteed(leaf) && real_time.eligible_time(leaf) < horizon;
  }

  [[nodiscard]] Time deadline(ClassId leaf) const noexcept {
    return real_time.deadline(leaf, head_bytes(leaf));
  }

  /// Fig. 4's set_active, for a leaf that is not eligible.
  void set_active(ClassId leaf, Time now) noexcept {
    if (is_guaranteed(leaf)) {
      real_time.wait(leaf, real_time.eligible_time(leaf));
    }
    sharing.activate(leaf, now);
  }

  void prefetch(ClassId leaf) const noexcept {
    queues.prefetch(leaf);
    prefetch_line(&classes.clocks[leaf]);
    prefetch_line(&classes.flags[leaf]);
    real_time.prefetch(leaf);
    sharing.prefetch(leaf);
  }

  /// Reads what `prefetch` fetches.
  void prefetch_two_piece(ClassId leaf) const noexcept {
    real_time.prefetch_two_piece(leaf);
    sharing.prefetch_two_piece(leaf);
  }

  /// About as many classes as fit the second-level cache beside the packets.
  static constexpr std::size_t kCachedClasses = 2048;

  Overhead overhead;
  /// Whether prefetching pays.
  bool outgrows_cache;
  /// The end of the present tick.
  Time horizon{};
  LeafQueues queues;
  Classes classes;
  RealTime real_time;
  LinkSharing sharing;
};

}  // namespace fairway::sched::hfsc
