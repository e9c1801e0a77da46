#pragma once

// The kinds of traffic that a leaf is offered. Open-loop arrivals fall on the polls of a receiving
// core, so that they come in bursts.

#include <cstdint>
#include <vector>

#include "sched/link.hpp"

namespace fairway::sched::testing {

struct Period {
  Time from;
  Time to;

  [[nodiscard]] Time length() const { return to - from; }
};

class Senders {
 public:
  /// With `in_step`, floods send only full frames, so that equal siblings are due all at once.
  Senders(Link& link, Random& random, bool in_step);

  /// Clusters of packets that keep to the leaf's token bucket, and often empty it.
  std::vector<Packet> keep_to_bucket(ClassId leaf, Period period);
  /// Several flows, which ignore losses.
  void flood_blindly(ClassId leaf, Period period, double bits_per_second);
  /// So many short frames at one instant.
  void dump(ClassId leaf, Period within, std::size_t count);
  /// Always backlogged, with few packets.
  void keep_busy(ClassId leaf, Period period);
  /// Backlogged and silent by turns, which are long enough to drain at the given rate.
  void flap(ClassId leaf, Period period, double bits_per_second);

 private:
  [[nodiscard]] Time next_poll(Time time) const;
  Time instant_in(Period period);
  std::uint16_t any_length(bool may_be_short);

  Link& link_;
  Random& random_;
  bool in_step_;
  Time poll_;
};

}  // namespace fairway::sched::testing
