#pragma once

#include <cstdint>

#include "protocol/metering.hpp"

namespace fairway::protocol {

/// Works out what a paced flow of weight 1 may send on an AMES link. Rates are in bit/s.
class RoundMeter {
 public:
  explicit RoundMeter(double capacity)
      : capacity_(capacity), share_(capacity), settled_share_(capacity) {}

  /// Goes on where `earlier` is, whose `counters` have stopped.
  void inherit(const RoundMeter& earlier, const PeeringState& counters);
  void update(const PeeringState& counters, double seconds);
  void note_probe() { unprobed_intervals_ = 0; }
  /// Looks at the link's queues between updates: at each stop, and the more often the better.
  void watch(const PeeringState& counters);

  [[nodiscard]] double share() const { return share_; }
  /// The AMES paper's equation 1.
  [[nodiscard]] double total_weight() const { return total_weight_; }

 private:
  /// Whether the link was full in the interval that ends now.
  bool take_fullness(const PeeringState& counters, double load, double sent_rate);

  double capacity_;
  double share_;
  /// The last one that left the link some room.
  double settled_share_;
  Reading arrived_, sent_, service_;
  double total_weight_ = 0;
  double peak_weight_ = 1;
  /// In bits: the queue to which the link must come down after a stop, or zero once it has.
  double drained_at_ = 0;
  /// As it was at the last update.
  Time stopped_until_{};
  /// What `watch` has seen since then.
  bool stopped_neighbour_ = false;
  double least_queued_ = 0;
  int full_intervals_ = 0;
  int calm_intervals_ = 0;
  std::uint64_t unprobed_intervals_ = 0;
};

}  // namespace fairway::protocol
