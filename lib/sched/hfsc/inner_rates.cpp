#include "sched/hfsc/inner_rates.hpp"

#include <algorithm>

namespace fairway::sched::hfsc {
namespace {

using namespace std::chrono_literals;

/// Sums over the children of one class, in bit/s.
struct Siblings {
  std::uint64_t guarantees = 0;
  std::uint64_t weights = 0;
  /// What their guarantees take beyond their parts by weight.
  std::uint64_t beyond_weights = 0;
  unsigned priorities = 0;
};

/// A curve that is also the real-time curve has been admitted, and crowds nobody out for long.
std::pair<Rate, Rate> least_and_most_weight(const ClassSpec& spec) {
  if (!spec.link_share || spec.link_share == spec.real_time) {
    return {spec.share, spec.share};
  }
  return std::minmax(spec.link_share->m1, spec.link_share->m2);
}

std::uint64_t part_of(std::uint64_t whole, Rate weight, const Siblings& siblings) {
  return Uint128{whole} * weight.bits_per_second / std::max<std::uint64_t>(siblings.weights, 1);
}

/// The inner classes to which link sharing alone may give less than their rate.
std::vector<ClassId> crowded_classes(const EgressSpec& egress) {
  const ClassId link = egress.classes.size();
  const auto parent_of = [&](ClassId id) { return std::min(egress.classes[id].parent, link); };
  std::vector<Siblings> below(link + 1);
  std::vector<std::vector<ClassId>> children(link + 1);
  const auto guarantee_of = [&](ClassId id) {
    return std::max(egress.classes[id].rate.bits_per_second, below[id].guarantees);
  };
  for (ClassId id = link; id-- > 0;) {
    Siblings& siblings = below[parent_of(id)];
    siblings.guarantees += guarantee_of(id);
    siblings.weights += least_and_most_weight(egress.classes[id]).second.bits_per_second;
    siblings.priorities |= egress.classes[id].share ? 1U << egress.classes[id].priority : 0;
    children[parent_of(id)].push_back(id);
  }
  std::vector<std::uint64_t> assured(link + 1, egress.rate.bits_per_second);
  const auto sum_beyond_weights = [&](ClassId parent) {
    for (const ClassId id : children[parent]) {
      const Rate weight = least_and_most_weight(egress.classes[id]).second;
      const std::uint64_t part = part_of(assured[parent], weight, below[parent]);
      below[parent].beyond_weights += guarantee_of(id) - std::min(guarantee_of(id), part);
    }
  };
  sum_beyond_weights(link);
  std::vector<ClassId> crowded;
  for (ClassId id = 0; id < link; ++id) {
    const ClassSpec& spec = egress.classes[id];
    if (spec.leaf) {
      continue;
    }
    const Siblings& siblings = below[parent_of(id)];
    const std::uint64_t whole = assured[parent_of(id)];
    const bool one_priority = (siblings.priorities & (siblings.priorities - 1)) == 0;
    const std::uint64_t part = one_priority
                                   ? part_of(whole - std::min(whole, siblings.beyond_weights),
                                             least_and_most_weight(spec).first, siblings)
                                   : 0;
    if (part < spec.rate.bits_per_second) {
      crowded.push_back(id);
    }
    const ServiceCurve limit = spec.upper_limit.value_or(ServiceCurve::linear(kMaxRate));
    assured[id] = std::max(std::min({Rate{part}, limit.m1, limit.m2}), spec.rate).bits_per_second;
    sum_beyond_weights(id);
  }
  return crowded;
}

}  // namespace

InnerRates::InnerRates(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()), roles_(classes.roles.data()), order_(0) {
  const std::vector<ClassId> crowded = crowded_classes(egress);
  if (crowded.empty()) {
    return;
  }
  Rate slowest = kMaxRate;
  for (const ClassId id : crowded) {
    classes.roles[id].traits |= kRealTime;
    clocks_[id].real_time = RateClock(egress.classes[id].rate);
    slowest = std::min(slowest, egress.classes[id].rate);
  }
  Bytes bursts;
  for (const ClassSpec& spec : egress.classes) {
    const bool direct = spec.parent == kNoClass || roles_[spec.parent].has(kRealTime);
    above_.push_back(direct ? spec.parent : above_[spec.parent]);
    if (spec.real_time && spec.real_time->concave()) {
      bursts = bursts + bytes_sent_in(spec.real_time->d, spec.real_time->m1);
    }
  }
  listed_.resize(above_.size());
  debt_limit_ =
      1ms + 2 * round_time(egress) + std::min<Time>(time_to_send(bursts, egress.rate), 1h);
  order_ = BucketQueues(above_.size());
  const unsigned shift = tick_shift(egress);
  const Time span = time_to_send(egress.full_frame() * 2, slowest);
  waiting_ = order_.make_queue(shift, buckets_for(span, shift, crowded.size()), crowded.size());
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
    const bool has_work = roles_[id].standing != Standing::out;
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
  for (id = roles_[id].has(kInner) ? id : above_[id]; id != kNoClass; id = above_[id]) {
    clocks_[id].real_time.idle_until(now - debt_limit_);
    clocks_[id].real_time.charge(bytes);
  }
}

void InnerRates::clear() noexcept {
  order_.clear(waiting_);
  listed_.assign(listed_.size(), false);
}

}  // namespace fairway::sched::hfsc
