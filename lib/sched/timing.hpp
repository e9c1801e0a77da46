#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/bucket_queue.hpp"
#include "sched/spec.hpp"

namespace fairway::sched {

/// The resolution of eligible times and ceilings, which are rounded down to it, as a power of two.
unsigned tick_shift(const EgressSpec& egress);

/// How many bytes of short frames one decision may send. They delay others no more than a full
/// frame does. A slow link has time for every decision.
Bytes longest_run(const EgressSpec& egress);

/// How many bytes may go in arrival order when they find the link without a backlog.
Bytes most_unsorted(const EgressSpec& egress);

/// How long a class may have to wait for a frame from each of the others.
Time round_time(const EgressSpec& egress);

/// How many of its own frames each of some siblings may fall behind while it waits for a ceiling,
/// given what a byte costs each in virtual time.
///
/// While a heavy class waits, a light one is served early, and the parent's time leaps by that
/// one's step. All as light then seem due, and would shut the heavy class out for longer than its
/// ceiling lets it make up.
std::vector<std::uint64_t> frames_of_lag(std::span<const std::uint64_t> costs);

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
