#pragma once

#include <cstdint>
#include <vector>

#include "sched/link.hpp"

namespace fairway::sched::testing {

/// How many seeds a property is tried on.
std::uint64_t seeds();

/// From 200 kbit/s to 800 Gbit/s.
Rate link_rate(std::uint64_t seed);

/// How long the link takes over so many full frames.
Time frames(const EgressSpec& egress, std::uint64_t count);

/// Each leaf alternates among silence, floods, bursts and a stream near its rate. Half the changes
/// fall on instants that all leaves share, which is when deadlines are tightest.
void add_traffic(Link& link, const Tree& tree, Random& random, std::uint64_t length_in_frames);

/// Runs three phases with a different set of leaves flooded in each, and returns their ideal rates.
std::vector<std::vector<double>> flood_in_phases(Link& link, const Tree& tree, std::uint64_t seed,
                                                 Time phase, bool short_frames = false);

/// In bytes, by `ClassId`, for classes that should get `rates`. Like Theorem 3's, they grow with
/// the classes and not with time; but of what others send out of turn, a class bears only its own
/// part.
std::vector<double> fairness_bounds(const Tree& tree, const std::vector<double>& rates);

}  // namespace fairway::sched::testing
