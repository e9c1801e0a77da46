#pragma once

#include <cstdint>

#include "sched/spec.hpp"

namespace fairway::sched::hfsc {

/// What some classes and all below them add up to, as far as their ancestors' allowances go.
struct Subtree {
  std::uint64_t leaves = 0;
  /// In bytes.
  std::uint64_t lag = 0;
  std::uint64_t burst = 0;
  /// In bit/s: the uppermost guarantees and ceilings.
  std::uint64_t guarantees = 0;
  std::uint64_t ceilings = 0;

  /// `sign` is 1 or -1.
  void add(const Subtree& other, int sign = 1);
};

/// `below` is the sum over the class's children.
Subtree subtree_of(const EgressSpec& link, const ClassSpec& spec, const Subtree& below);

/// How far a class may be from its parent's virtual time.
struct Allowance {
  std::int64_t lag = 0;
  /// The lead that its own guarantees explain.
  std::int64_t burst = 0;
};

/// In bytes. `alone` is the lowest ceiling on its way, and `round` is `short_round_time`.
Allowance allowance_of(const EgressSpec& link, const ClassSpec& spec, const Subtree& below,
                       Rate alone, Time round);

/// How far an inner class may be ahead and still be *within share*: an eighth of a frame for each
/// leaf below, which is little beside the error that those leaves bring, and at most what the link
/// sends in some microseconds.
std::uint32_t slack_of(const EgressSpec& link, const Subtree& below);

/// How many bytes a curve is ahead of or behind the line of its second slope.
std::uint64_t knee_bytes(const std::optional<ServiceCurve>& curve);

}  // namespace fairway::sched::hfsc
