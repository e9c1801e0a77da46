#include "protocol/round_meter.hpp"

namespace fairway::protocol {
namespace {

constexpr double kProbeGain = 0.5;
/// Paced flows aim this far below the link's rate, so that its queues drain.
constexpr double kPacedLoad = 0.99;
constexpr double kHiddenLoad = 0.04;
constexpr double kLeastOfFairShare = 0.25;
constexpr double kRoomPerSecond = 8;
/// In intervals: so many cuts halve the share.
constexpr int kLongFull = 8;
/// So many intervals in a row with room to spare show that a share fits.
constexpr int kLongCalm = 4;
constexpr double kPeakKept = 0.95;
/// With the default buffer, a neighbour is let go while more than this is still queued.
constexpr double kStandingBits = 4 * 8 * 1538;

}  // namespace

void RoundMeter::inherit(const RoundMeter& earlier, const PeeringState& counters) {
  const double capacity = capacity_;
  *this = earlier;
  capacity_ = capacity;
  share_ = std::min(share_, capacity);
  arrived_.leave(counters.arrived_bytes);
  sent_.leave(counters.sent_bytes);
  service_.leave(counters.service);
}

void RoundMeter::watch(const PeeringState& counters) {
  stopped_neighbour_ |= counters.congested.load(std::memory_order_relaxed) != 0;
  least_queued_ = std::min(least_queued_, queued_bits(counters));
}

// A link that loses time, as when its router waits for a CPU, is full below its rate, and its stops
// keep the load there. So it is also full from a stop until half of the queue has gone. Not so if
// the queue is a burst's, or the link only passes on the stops of a router further on.
bool RoundMeter::take_fullness(const PeeringState& counters, double load, double sent_rate) {
  const double full = (1 + kPacedLoad) / 2 * capacity_;
  watch(counters);
  const double least = std::exchange(least_queued_, queued_bits(counters));
  if (std::exchange(stopped_neighbour_, false) && sent_rate < full) {
    drained_at_ = std::max(least / 2, kStandingBits);
  }
  const Time stopped_until = counters.stopped_until.get();
  if (std::exchange(stopped_until_, stopped_until) != stopped_until || least <= drained_at_) {
    drained_at_ = 0;
  }
  return drained_at_ != 0 || load > full;
}

// The link's rate over the total weight is the fair share only while rounds are full, and paced
// flows leave them short. So that is the bound, and below it the share follows the load.
void RoundMeter::update(const PeeringState& counters, double seconds) {
  const double load = 8 * arrived_.take(counters.arrived_bytes) / seconds;
  const double sent = sent_.take(counters.sent_bytes);
  const double service = service_.take(counters.service) / PeeringState::kServiceUnits;
  total_weight_ = service > 0 ? sent / service : 0;
  const double by_rounds = capacity_ / std::max(total_weight_, 1.0);
  // Stops hide how far a full link is overloaded, so assume more the longer it lasts.
  full_intervals_ = take_fullness(counters, load, 8 * sent / seconds) ? full_intervals_ + 1 : 0;
  const double demand = std::max(
      {load, 1.0, full_intervals_ == 0 ? 0 : capacity_ * (1 + kHiddenLoad * full_intervals_)});
  const double aim = kPacedLoad * rate_after_draining(capacity_, queued_bits(counters), seconds);
  // In a short interval, one stall looks like flows that have left.
  const double room = std::min(aim / demand - 1, std::min(kRoomPerSecond * seconds, 2.0));
  const double by_load = share_ * (1 + kProbeGain * room);
  // Stops break rounds up, so one interval can show far too little weight.
  peak_weight_ = std::max({total_weight_, kPeakKept * peak_weight_, 1.0});
  calm_intervals_ = full_intervals_ == 0 ? std::min(calm_intervals_ + 1, kLongCalm) : 0;
  settled_share_ = calm_intervals_ == kLongCalm ? share_ : settled_share_;
  // Flows that are not paced keep a link full whatever the share, which then needs a floor. With
  // the short rounds of paced flows that may lie above the fair share, so half of what last
  // fitted is tried first.
  const double floor = kLeastOfFairShare * capacity_ / peak_weight_;
  const double least =
      full_intervals_ > kLongFull ? floor : std::min({floor, settled_share_ / 2, share_});
  // Flows that are held back further on can make long rounds on a link with room to spare.
  const double most = full_intervals_ == 0 ? capacity_ : by_rounds;
  share_ = std::exchange(unprobed_intervals_, unprobed_intervals_ + 1) > 2
               ? by_rounds
               : std::clamp(by_load, std::min(least, most), most);
  full_intervals_ = std::min(full_intervals_, kLongFull);
}

}  // namespace fairway::protocol
