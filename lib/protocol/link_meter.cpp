#include "protocol/link_meter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "protocol/water_level.hpp"

namespace fairway::protocol {
namespace {

/// Undamped, some networks oscillate.
constexpr double kRegulationGain = 0.7;
/// A queue that stands for this part of the measuring time shows that TCP is held back by loss or
/// delay, and not by its quota.
constexpr double kStandingQueue = 0.2;
constexpr double kFewFramesBits = 4 * 8 * 1538;
constexpr double kCountedBits = 6 * 8 * 1538;
constexpr double kMeanSeconds = 0.5;
constexpr double kWellWithin = 0.9;
/// Less than this many overloaded flows are bursts, not demand.
constexpr double kLeastOverload = 0.3;

double bits_of(Rate rate) {
  return static_cast<double>(rate.bits_per_second);
}

Rate rate_of(double bits) {
  return {static_cast<std::uint64_t>(std::llround(bits))};
}

}  // namespace

LinkMeter::LinkMeter(LinkSetup setup) : setup_(std::move(setup)), rounds_(bits_of(setup_.rate)) {
  if (setup_.regime == Regime::regulated) {
    classes_.resize(setup_.classes.size());
    for (std::size_t place = 0; place < classes_.size(); ++place) {
      places_.emplace(setup_.classes[place].code, place);
      classes_[place].share = bits_of(setup_.rate);
    }
  }
}

void LinkMeter::inherit(const LinkMeter& earlier) {
  const double link = bits_of(setup_.rate);
  const PeeringState& peering_state = *earlier.setup_.peering_state;
  rounds_.inherit(earlier.rounds_, peering_state);
  queued_ = earlier.queued_;
  surplus_ = earlier.surplus_;
  unread_ = earlier.unread_;
  for (const auto& [code, place] : places_) {
    if (const auto found = earlier.places_.find(code); found != earlier.places_.end()) {
      const PeeringState::ClassLoad& load =
          peering_state.loads[earlier.setup_.classes[found->second].leaf];
      ClassState& state = classes_[place] = earlier.classes_[found->second];
      state.share = std::min(state.share, link);
      state.overloaded_bytes.leave(load.overloaded_bytes);
      state.overloaded_time.leave(load.overloaded_nanoseconds);
      state.other_bytes.leave(load.other_bytes);
      state.other_time.leave(load.other_nanoseconds);
    }
  }
}

bool LinkMeter::update(Time span) {
  if ((unread_ += span) < setup_.measuring_time) {
    return false;
  }
  const double seconds = std::chrono::duration<double>(std::exchange(unread_, {})).count();
  if (setup_.regime == Regime::ames) {
    rounds_.update(*setup_.peering_state, seconds);
  } else {
    read_loads(seconds);
    update_classes(seconds);
  }
  publish();
  return true;
}

void LinkMeter::publish() const {
  for (std::size_t place = 0; place < setup_.classes.size(); ++place) {
    setup_.peering_state->shares[setup_.classes[place].leaf].store(rate_label(share_at(place)),
                                                                   std::memory_order_relaxed);
  }
}

// A frame stands for its flow until the next one is due. Where that is longer than an interval, one
// interval shows far too many flows or none, so they are counted over several frames' time.
void LinkMeter::ClassState::count_flows(double held_back, double their_rate, double others,
                                        double seconds) {
  const double pace =
      (mean_overloaded_rate + their_rate + 1) / (mean_overloaded + held_back + 1e-6);
  const double gain = std::min(seconds * pace / kCountedBits, 1.0);
  mean_overloaded_rate += gain * (their_rate - mean_overloaded_rate);
  overloaded = mean_overloaded += gain * (held_back - mean_overloaded);
  flows += gain * (held_back + others - flows);
}

void LinkMeter::read_loads(double seconds) {
  for (std::size_t place = 0; place < classes_.size(); ++place) {
    ClassState& state = classes_[place];
    PeeringState::ClassLoad& load = setup_.peering_state->loads[setup_.classes[place].leaf];
    const double overloaded_rate = 8 * state.overloaded_bytes.take(load.overloaded_bytes) / seconds;
    const std::uint16_t fastest = load.fastest_other.exchange(0, std::memory_order_relaxed);
    state.count_flows(state.overloaded_time.take(load.overloaded_nanoseconds) / 1e9 / seconds,
                      overloaded_rate,
                      state.other_time.take(load.other_nanoseconds) / 1e9 / seconds, seconds);
    state.rate = 8 * state.other_bytes.take(load.other_bytes) / seconds;
    state.load = state.rate + overloaded_rate;
    // A label can be above what its flow sent over the whole interval.
    state.fastest_other = std::min(bits_of(labelled_rate(fastest)), state.rate);
    if (state.overloaded < kLeastOverload) {
      state.overloaded = 0;
      state.rate += overloaded_rate;
    }
  }
}

// Equations 10 and 11 alone never start: with no overloaded flow the share is infinite, so no flow
// becomes overloaded. So each class is told what it could have if it wanted more.
void LinkMeter::update_classes(double seconds) {
  const double link = bits_of(setup_.rate);
  const double queued = queued_bits(*setup_.peering_state);
  const double capacity = rate_after_draining(link, queued, seconds);
  const double standing = std::min(queued, std::exchange(queued_, queued));
  std::vector<double> wants;
  double spare = capacity;
  // What the link itself has left queued, as by a stall.
  double unexplained = queued;
  for (std::size_t place = 0; place < classes_.size(); ++place) {
    const double guarantee = bits_of(setup_.classes[place].guarantee);
    wants.push_back(classes_[place].overloaded > 0 ? 2 * link : classes_[place].rate - guarantee);
    spare -= guarantee;
    ClassState& state = classes_[place];
    state.excess = std::clamp(state.excess + (state.load - guarantee) * seconds, 0.0, queued);
    unexplained -= state.excess;
  }
  // Equation 2: each class takes what it wants beyond its guarantee, up to the surplus.
  const WaterLevel surplus(wants, spare);
  surplus_.reset();
  for (std::size_t place = 0; place < classes_.size(); ++place) {
    ClassState& state = classes_[place];
    const double level = surplus.level_for(wants[place], link);
    const double guarantee = bits_of(setup_.classes[place].guarantee);
    // Below its guarantee, a class only gives back its own part of the queue, less the few frames
    // that its flows may send together.
    state.excess += std::max(unexplained, 0.0) * guarantee / link;
    const double owed = std::max(state.excess - kFewFramesBits, 0.0);
    const double available =
        std::max(guarantee + level, rate_after_draining(guarantee, owed, seconds));
    const double equal_split = available / std::max(state.flows, 1.0);
    double target = std::max(
        (available - state.rate + state.fastest_other) / (state.overloaded + 1), equal_split);
    if (state.overloaded > 0) {
      target = std::max(target, (available - state.rate) / std::max(state.overloaded, 1.0));
      surplus_ = rate_of(std::max(level, 0.0));
    }
    if (state.load > guarantee) {
      const double doubt = 2 * std::min(standing, state.excess) / (kStandingQueue * seconds * link);
      target += std::clamp(doubt - 1, 0.0, 1.0) * (equal_split - target);
    }
    // A few frames tell nothing of how many flows there are, and would cut a slow class at random.
    state.mean_load += std::min(seconds / kMeanSeconds, 1.0) * (state.load - state.mean_load);
    if (state.load * seconds < kFewFramesBits && state.mean_load < kWellWithin * guarantee) {
      target = std::max(target, guarantee);
    }
    // A share that is far too high comes down at once.
    const double gain = state.flows > 0 && target > state.share / 2 ? kRegulationGain : 1;
    state.share += gain * (target - state.share);
  }
}

Rate LinkMeter::answer_probe(std::uint32_t class_code) {
  rounds_.note_probe();
  const auto found = places_.find(class_code);
  return share_at(found != places_.end() ? found->second : setup_.default_class);
}

Rate LinkMeter::share_at(std::size_t place) const {
  // A flow that sends nothing is not counted, and would never be heard of again.
  const double least = bits_of(setup_.rate) / 10'000;
  return rate_of(setup_.regime == Regime::ames ? rounds_.share()
                                               : std::max(classes_[place].share, least));
}

std::vector<LinkState::ClassShare> LinkMeter::busy_shares() const {
  std::vector<LinkState::ClassShare> shares;
  for (std::size_t place = 0; place < classes_.size(); ++place) {
    if (classes_[place].flows > 0) {
      shares.push_back({setup_.classes[place].code, share_at(place)});
    }
  }
  return shares;
}

}  // namespace fairway::protocol
