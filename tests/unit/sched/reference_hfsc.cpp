#include "sched/reference_hfsc.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>
#include <optional>

#include "sched/trees.hpp"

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

class Fluid {
 public:
  Fluid(const EgressSpec& egress, std::vector<double> demands)
      : egress_(egress),
        usable_(std::move(demands)),
        floors_(usable_.size()),
        children_(usable_.size() + 1) {
    for (ClassId id = 0; id < usable_.size(); ++id) {
      usable_[id] = egress.classes[id].leaf ? usable_[id] : 0;
    }
    for (ClassId id = usable_.size(); id-- > 0;) {
      const ClassSpec& spec = egress.classes[id];
      const double rate = egress.discipline == Discipline::wfq ? 0 : bits(spec.rate);
      usable_[id] = std::min(usable_[id], bits(spec.ceil.value_or(egress.rate)));
      floors_[id] = std::min(usable_[id], std::max(rate, floors_[id]));
      if (spec.parent != kNoClass) {
        usable_[spec.parent] += usable_[id];
        floors_[spec.parent] += floors_[id];
      }
      const int priority = egress.discipline == Discipline::hfsc ? spec.priority : 0;
      children_[spec.parent == kNoClass ? usable_.size() : spec.parent][priority].push_back(id);
    }
  }

  [[nodiscard]] const std::vector<double>& floors() const { return floors_; }

  [[nodiscard]] std::vector<double> rates() const {
    std::vector<double> rates = floors_;
    deal(children_.back(), bits(egress_.rate), rates);
    for (ClassId id = 0; id < rates.size(); ++id) {
      deal(children_[id], rates[id], rates);
    }
    return rates;
  }

 private:
  using ByPriority = std::map<int, std::vector<ClassId>>;

  void deal(const ByPriority& siblings, double excess, std::vector<double>& rates) const {
    for (const auto& [priority, peers] : siblings) {
      for (const ClassId id : peers) {
        excess -= floors_[id];
      }
    }
    for (const auto& [priority, peers] : siblings) {
      double low = 0;
      double high = 1e9;
      for (int step = 0; step < 80; ++step) {
        const double level = (low + high) / 2;
        (fill(peers, level, rates) < excess ? low : high) = level;
      }
      excess -= fill(peers, low, rates);
    }
  }

  /// Returns how much of the excess that takes.
  double fill(const std::vector<ClassId>& peers, double level, std::vector<double>& rates) const {
    double taken = 0;
    for (const ClassId id : peers) {
      rates[id] = std::clamp(level * bits(egress_.classes[id].share), floors_[id], usable_[id]);
      taken += rates[id] - floors_[id];
    }
    return taken;
  }

  const EgressSpec& egress_;
  std::vector<double> usable_;
  std::vector<double> floors_;
  /// By `ClassId`, and then the link's.
  std::vector<ByPriority> children_;
};

}  // namespace

void MinimumOfCurves::add(Real time, Real service) {
  // Copies that are past their knee run parallel for good, so only the lowest of them counts.
  const Real knee = bytes_per_nanosecond(curve_.m1) * curve_.d.count();
  while (starts_.size() > 1 && service - starts_[1].service > knee) {
    const Real gap = (starts_[1].service - starts_[0].service) / bytes_per_nanosecond(curve_.m2);
    starts_.erase(starts_.begin() + (starts_[0].time + gap > starts_[1].time ? 1 : 0));
  }
  starts_.push_back({time, service});
}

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
  return Fluid(egress, std::move(demands)).rates();
}

std::vector<double> guaranteed_rates(const EgressSpec& egress, std::vector<double> demands) {
  return Fluid(egress, std::move(demands)).floors();
}

}  // namespace fairway::sched::testing
