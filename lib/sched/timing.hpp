#pragma once

#include <cstdint>

#include "core/bucket_queue.hpp"
#include "sched/edit/spare_ids.hpp"

namespace fairway::sched {

/// The resolution of eligible times and ceilings, which are rounded down to it, as a power of two.
unsigned tick_shift(const EgressSpec& egress);
unsigned tick_shift(const EgressSpec& link, Rate fastest);
/// The steepest slope of the curves that the tick applies to.
Rate fastest_curve(const EgressSpec& egress);
Rate fastest_curve(const ClassSpec& spec);

/// How many bytes of short frames one decision may send. They delay others no more than a full
/// frame does. A slow link has time for every decision.
Bytes longest_run(const EgressSpec& egress);

/// How many bytes may go in arrival order when they find the link without a backlog.
Bytes most_unsorted(const EgressSpec& egress);

/// How long a class may have to wait for a frame from each of the others.
Time round_time(const EgressSpec& link, std::size_t classes);
inline Time round_time(const EgressSpec& egress) {
  return round_time(egress, egress.classes.size());
}
/// The same up to a bound, for where the others do not all go in a row.
Time short_round_time(const EgressSpec& link, std::size_t classes);
inline Time short_round_time(const EgressSpec& egress) {
  return short_round_time(egress, egress.classes.size());
}

/// How many bytes ahead of its siblings a waking class starts: less than a frame, and spread evenly
/// over the classes.
///
/// Thousands of light siblings that woke together would otherwise keep one virtual time, take each
/// of their turns all in a row, and shut a heavy sibling out for as long.
class HeadStarts {
 public:
  HeadStarts(bool wanted, Bytes full_frame) : most_(wanted ? full_frame.count : 0) {}

  [[nodiscard]] std::uint64_t of(std::uint32_t id) const noexcept {
    constexpr std::uint32_t kGoldenRatio = 0x9e3779b9;
    return std::uint64_t{id * kGoldenRatio} * most_ >> 32;
  }

 private:
  std::uint64_t most_;
};

/// How many buckets of 2^shift ns a queue of `members` needs to reach `span` ahead.
std::uint64_t buckets_for(Time span, unsigned shift, std::size_t members);

/// A queue, one tick to a bucket, in which classes wait to fall below their ceilings.
BucketQueues::Queue make_throttle_queue(BucketQueues& family, const EgressSpec& egress);

/// A queue in which flows wait for their pace.
BucketQueues::Queue make_pacing_queue(BucketQueues& family, const EgressSpec& egress);

/// The end of the bucket of such a queue that `now` is in.
inline Time tick_end(const BucketQueues::Queue& queue, Time now) noexcept {
  return Time((now.count() | (queue.width() - 1)) + 1);
}

}  // namespace fairway::sched
