#include "sched/reference_hfsc.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <optional>

namespace fairway::sched::testing {
namespace {

using Real = MinimumOfCurves::Real;

Real bytes_per_nanosecond(Rate rate) {
  return static_cast<Real>(rate.bits_per_second) / 8e9L;
}

class ReferenceHfsc final : public Scheduler {
 public:
  explicit ReferenceHfsc(const EgressSpec& egress) : egress_(egress) {
    for (const ClassSpec& spec : egress.classes) {
      const ServiceCurve real_time = spec.real_time.value_or(*spec.link_share);
      // Section V: a convex curve's eligible curve is the line of its second slope.
      classes_.push_back(
          {MinimumOfCurves(real_time),
           MinimumOfCurves(real_time.convex() ? ServiceCurve::linear(real_time.m2) : real_time),
           MinimumOfCurves(*spec.link_share)});
    }
  }

  void enqueue(std::span<const Packet> packets, Time now) noexcept override {
    for (const Packet& packet : packets) {
      Class& leaf = classes_[packet.leaf];
      if (leaf.backlog == 0) {
        leaf.deadline.add(now.count(), leaf.real_time_service);
        leaf.eligible.add(now.count(), leaf.real_time_service);
      }
      leaf.queue.push_back(packet);
      for (ClassId id = packet.leaf; id != kNoClass; id = parent(id)) {
        Class& node = classes_[id];
        if (node.backlog == 0) {
          node.virtual_curve.add(system_virtual_time(parent(id)), node.service);
          node.virtual_time = node.virtual_curve.inverse(node.service);
        }
        ++node.backlog;
      }
    }
  }

  Sent dequeue(std::span<Packet> out, Time now) noexcept override {
    if (least_virtual_time(kNoClass) == kNoClass || now < link_free_at()) {
      return {0, now < link_free_at() ? link_free_at() : kNever};
    }
    link_free_ = std::max<Real>(link_free_, now.count());
    ClassId leaf = earliest_eligible_deadline(link_free_);
    if (leaf != kNoClass) {
      classes_[leaf].real_time_service += head_bytes(leaf);
    }
    while (leaf == kNoClass || !egress_.classes[leaf].leaf) {
      leaf = least_virtual_time(leaf);
    }
    const Real bytes = head_bytes(leaf);
    for (ClassId id = leaf; id != kNoClass; id = parent(id)) {
      Class& node = classes_[id];
      node.service += bytes;
      node.virtual_time = node.virtual_curve.inverse(node.service);
      --node.backlog;
    }
    out[0] = classes_[leaf].queue.front();
    classes_[leaf].queue.pop_front();
    link_free_ += bytes / bytes_per_nanosecond(egress_.rate);
    return {1, link_free_at()};
  }

  void purge() noexcept override {}
  [[nodiscard]] Time link_free_at() const noexcept override {
    return Time(static_cast<Time::rep>(link_free_));
  }
  [[nodiscard]] LeafCounters counters(ClassId /*leaf*/) const noexcept override { return {}; }

 private:
  struct Class {
    MinimumOfCurves deadline;
    MinimumOfCurves eligible;
    MinimumOfCurves virtual_curve;
    Real real_time_service = 0;
    Real service = 0;
    Real virtual_time = 0;
    std::size_t backlog = 0;
    std::deque<Packet> queue = {};
  };

  [[nodiscard]] ClassId parent(ClassId id) const { return egress_.classes[id].parent; }
  [[nodiscard]] Real head_bytes(ClassId id) const {
    return egress_.overhead.wire_bytes(classes_[id].queue.front().length);
  }

  [[nodiscard]] ClassId earliest_eligible_deadline(Real now) const {
    ClassId best = kNoClass;
    Real earliest = INFINITY;
    for (ClassId id = 0; id < classes_.size(); ++id) {
      const Class& leaf = classes_[id];
      if (egress_.classes[id].real_time && leaf.backlog != 0 &&
          leaf.eligible.inverse(leaf.real_time_service) <= now) {
        const Real deadline = leaf.deadline.inverse(leaf.real_time_service + head_bytes(id));
        best = deadline < earliest ? id : best;
        earliest = std::min(earliest, deadline);
      }
    }
    return best;
  }

  [[nodiscard]] ClassId least_virtual_time(ClassId above) const {
    ClassId best = kNoClass;
    for (ClassId id = 0; id < classes_.size(); ++id) {
      if (parent(id) == above && classes_[id].backlog != 0 &&
          (best == kNoClass || classes_[id].virtual_time < classes_[best].virtual_time)) {
        best = id;
      }
    }
    return best;
  }

  /// The midpoint of the active children's times, or with none active the latest of all.
  [[nodiscard]] Real system_virtual_time(ClassId above) const {
    const ClassId least = least_virtual_time(above);
    Real most = 0;
    for (ClassId id = 0; id < classes_.size(); ++id) {
      if (parent(id) == above && (least == kNoClass || classes_[id].backlog != 0)) {
        most = std::max(most, classes_[id].virtual_time);
      }
    }
    return least == kNoClass ? most : (classes_[least].virtual_time + most) / 2;
  }

  EgressSpec egress_;
  std::vector<Class> classes_;
  Real link_free_ = 0;
};

void fill(const EgressSpec& egress, ClassId parent, double capacity, std::vector<double>& rates) {
  const auto sum_at = [&](double level, bool assign) {
    double sum = 0;
    for (ClassId id = 0; id < rates.size(); ++id) {
      if (egress.classes[id].parent == parent) {
        const double rate = std::min(
            rates[id], level * static_cast<double>(egress.classes[id].share.bits_per_second));
        sum += rate;
        if (assign) {
          rates[id] = rate;
          fill(egress, id, rate, rates);
        }
      }
    }
    return sum;
  };
  double low = 0;
  double high = 1e9;
  for (int step = 0; step < 80; ++step) {
    (sum_at((low + high) / 2, false) < capacity ? low : high) = (low + high) / 2;
  }
  sum_at(high, true);
}

}  // namespace

Real MinimumOfCurves::inverse(Real service) const {
  const Real first = bytes_per_nanosecond(curve_.m1);
  const Real knee = first * curve_.d.count();
  Real latest = 0;
  for (const Start& start : starts_) {
    const Real bytes = service - start.service;
    const Real taken = bytes <= 0 ? 0
                       : bytes <= knee
                           ? bytes / first
                           : curve_.d.count() + (bytes - knee) / bytes_per_nanosecond(curve_.m2);
    latest = std::max(latest, start.time + taken);
  }
  return latest;
}

std::unique_ptr<Scheduler> make_reference_hfsc(const EgressSpec& egress, Pacing /*pacing*/,
                                               DropSink& /*drops*/) {
  return std::make_unique<ReferenceHfsc>(egress);
}

std::vector<double> ideal_rates(const EgressSpec& egress, std::vector<double> demands) {
  for (ClassId id = 0; id < demands.size(); ++id) {
    demands[id] = egress.classes[id].leaf ? demands[id] : 0;
  }
  for (ClassId id = demands.size(); id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    demands[id] =
        std::min(demands[id], static_cast<double>(spec.ceil.value_or(egress.rate).bits_per_second));
    if (spec.parent != kNoClass) {
      demands[spec.parent] += demands[id];
    }
  }
  fill(egress, kNoClass, static_cast<double>(egress.rate.bits_per_second), demands);
  return demands;
}

}  // namespace fairway::sched::testing
