#pragma once

// What a link that has run dry must show. Each check reads the packets' fates and the tree, and
// shares no code with the schedulers.

#include <gtest/gtest.h>

#include <vector>

#include "sched/link.hpp"

namespace fairway::sched::testing {

using Verdict = ::testing::AssertionResult;

/// Each packet came back once, and the scheduler's counters say the same.
Verdict accounts_for_every_packet(Link& link);

/// The depth of a leaf's token bucket, in bytes on the wire. Under `hybrid` it is two frames less
/// than the `burst`.
double bucket_of(const EgressSpec& egress, const ClassSpec& leaf);

/// Each class's part of the link when all are busy and only weights and ceilings count, in bit/s.
std::vector<double> parts_by_weight(const EgressSpec& egress);

/// No packet was dropped from a backlog throughout which its leaf had kept to its token bucket.
Verdict loses_nothing_guaranteed(const Link& link);

/// The most by which any packet left after its leaf's real-time curve (equations 2 and 4), in full
/// frames. A guaranteed packet that was dropped is infinitely late.
double worst_lateness(const Link& link);

/// Nothing guaranteed was lost, nor later than the discipline's bound, if it has one.
Verdict keeps_guarantees(const Link& link);

/// Whenever the link was idle, each backlogged leaf was below a class at its ceiling.
Verdict rests_only_for_ceilings(const Link& link);

/// Over every interval, each class kept to its ceiling and the burst that the docs allow.
Verdict holds_ceilings(const Link& link);

}  // namespace fairway::sched::testing
