#include "sched/hfsc/inner_rates.hpp"

#include <algorithm>

namespace fairway::sched::hfsc {
namespace {

using namespace std::chrono_literals;

/// What a class may take from its parent, in bit/s.
struct Claim {
  double guarantee = 0;
  double weight = 0;
  std::uint8_t priority = 0;
};

/// A curve that is also the real-time curve has been admitted, and crowds nobody out for long.
std::pair<Rate, Rate> least_and_most_weight(const ClassSpec& spec) {
  if (!spec.link_share || spec.link_share == spec.real_time) {
    return {spec.share, spec.share};
  }
  return std::minmax(spec.link_share->m1, spec.link_share->m2);
}

/// The least that link sharing gives a busy sibling for each unit of its weight, out of `whole`.
double least_level(const std::vector<Claim>& siblings, double whole) {
  double weights = 0;
  for (const Claim& claim : siblings) {
    if (claim.priority != siblings.front().priority) {
      return 0;
    }
    weights += claim.weight;
  }
  double level = 0;
  double step = whole / std::max(weights, 1.0);
  for (int bit = 0; bit < 16; ++bit, step /= 2) {
    double taken = 0;
    for (const Claim& claim : siblings) {
      taken += std::max(claim.guarantee, (level + step) * claim.weight);
    }
    level += taken <= whole ? step : 0;
  }
  return level;
}

/// The inner classes to which link sharing alone may give less than their rate, or little more, or
/// which it may keep waiting while a crowd of siblings that woke together send a frame each.
std::vector<ClassId> crowded_classes(const EgressSpec& egress) {
  // Link sharing errs by some frames for each class, which a thin margin is slow to make up.
  constexpr double kMargin = 1.5;
  constexpr std::size_t kCrowd = 16;
  constexpr double kLongestWaitSeconds = 0.01;
  const auto bits = [](Rate rate) { return static_cast<double>(rate.bits_per_second); };
  const ClassId link = egress.classes.size();
  const auto parent_of = [&](ClassId id) { return std::min(egress.classes[id].parent, link); };
  std::vector<std::vector<Claim>> children(link + 1);
  std::vector<double> guarantees_below(link + 1);
  for (ClassId id = link; id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    const double guarantee = std::max(bits(spec.rate), guarantees_below[id]);
    guarantees_below[parent_of(id)] += guarantee;
    children[parent_of(id)].push_back(
        {guarantee, bits(least_and_most_weight(spec).second), spec.priority});
  }
  std::vector<double> levels(link + 1);
  levels[link] = least_level(children[link], bits(egress.rate));
  const auto crowd_seconds = [&](ClassId parent, double rate) {
    const std::size_t siblings = children[parent].size();
    return siblings > kCrowd ? 8.0 * static_cast<double>(siblings * egress.full_frame().count) /
                                   std::max(rate, 1.0)
                             : 0;
  };
  std::vector<double> waits_below(link + 1);
  waits_below[link] = crowd_seconds(link, bits(egress.rate));
  std::vector<ClassId> crowded;
  for (ClassId id = 0; id < link; ++id) {
    const ClassSpec& spec = egress.classes[id];
    if (spec.leaf) {
      continue;
    }
    const ServiceCurve limit = spec.upper_limit.value_or(ServiceCurve::linear(kMaxRate));
    const double part = levels[parent_of(id)] * bits(least_and_most_weight(spec).first);
    const double wait = waits_below[parent_of(id)];
    if (part < kMargin * bits(spec.rate) || (spec.rate && wait > kLongestWaitSeconds)) {
      crowded.push_back(id);
    }
    const double assured = std::min({part, bits(limit.m1), bits(limit.m2)});
    levels[id] = least_level(children[id], std::max(assured, bits(spec.rate)));
    waits_below[id] = wait + crowd_seconds(id, std::max(assured, bits(spec.rate)));
  }
  return crowded;
}

}  // namespace

InnerRates::InnerRates(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()), flags_(classes.flags.data()), order_(0) {
  const std::vector<ClassId> crowded = crowded_classes(egress);
  Rate slowest = kMaxRate;
  for (const ClassSpec& spec : egress.classes) {
    slowest = spec.leaf || !spec.rate ? slowest : std::min(slowest, spec.rate);
  }
  const bool has_rates = std::ranges::any_of(
      egress.classes, [](const ClassSpec& spec) { return !spec.leaf && spec.rate; });
  if (crowded.empty() && (!has_rates || spare_ids(egress) == 0)) {
    return;
  }
  for (const ClassId id : crowded) {
    classes.flags[id].traits |= kRealTime;
    clocks_[id].real_time = RateClock(egress.classes[id].rate);
  }
  for (const ClassSpec& spec : egress.classes) {
    const bool direct = spec.parent == kNoClass || egress.classes[spec.parent].rate;
    above_.push_back(direct ? spec.parent : above_[spec.parent]);
  }
  above_.resize(class_ids(egress), kNoClass);
  listed_.resize(above_.size());
  retune(egress, LinkLoad(egress), !crowded.empty());
  order_ = BucketQueues(above_.size());
  const unsigned shift = tick_shift(egress);
  const Time span = time_to_send(egress.full_frame() * 2, slowest);
  waiting_ = order_.make_queue(shift, buckets_for(span, shift, crowded.size()),
                               spare_ids(egress) != 0 ? above_.size() : crowded.size());
}

void InnerRates::retune(const EgressSpec& link, const LinkLoad& load, bool any) noexcept {
  any_ = any_ || any;
  debt_limit_ = 1ms + 2 * round_time(link, load.classes()) +
                std::min<Time>(time_to_send(load.bursts(), link.rate), 1h);
}

void InnerRates::place(ClassId id, Rate rate, ClassId rated_above, Time now) noexcept {
  if (above_.empty()) {
    return;
  }
  above_[id] = rated_above;
  if (flags_[id].has_all(kInner | kRealTime)) {
    clocks_[id].real_time.change_rate(rate, now);
  }
  forget(id);
}

void InnerRates::forget(ClassId id) noexcept {
  if (id < listed_.size() && listed_[id]) {
    listed_[id] = false;
    order_.erase(waiting_, id);
  }
}

void InnerRates::wake(ClassId id, Time horizon) noexcept {
  const Time tick_start = horizon - Time(waiting_.width());
  clocks_[id].real_time.idle_until(tick_start);
  if (!listed_[id]) {
    listed_[id] = true;
    order_.insert(waiting_, id, clocks_[id].real_time.time().count());
  }
}

// Each pass drops a class, or files it under its true time, so none is met more than twice.
ClassId InnerRates::find(Time horizon) noexcept {
  while (!waiting_.empty()) {
    const auto [id, key] = order_.front(waiting_);
    order_.raise_floor(waiting_, std::min(Time(key), horizon - Time(1)).count());
    if (Time(key) >= horizon) {
      break;
    }
    const bool has_work = flags_[id].state != SharingState::out;
    const Time eligible = clocks_[id].real_time.time();
    if (has_work && eligible < Time(key + waiting_.width())) {
      return id;
    }
    order_.erase(waiting_, id);
    listed_[id] = has_work;
    if (has_work) {
      order_.insert(waiting_, id, eligible.count());
    }
  }
  return kNoClass;
}

void InnerRates::charge(ClassId id, std::uint32_t bytes, Time now) noexcept {
  for (id = flags_[id].has(kInner) ? id : above_[id]; id != kNoClass; id = above_[id]) {
    if (flags_[id].has(kRealTime)) {
      clocks_[id].real_time.idle_until(now - debt_limit_);
      clocks_[id].real_time.charge(bytes);
    }
  }
}

void InnerRates::clear() noexcept {
  order_.clear(waiting_);
  listed_.assign(listed_.size(), false);
}

}  // namespace fairway::sched::hfsc
