#include "sched/queue/guaranteed_backlog.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "sched/cbq/estimator.hpp"

namespace fairway::sched {
namespace {

/// Each discipline's longest wait for a guaranteed leaf, as bytes on the link, by `ClassId`.
using Waits = std::vector<double>;

/// Two frames from each leaf of its own priority, and a burst from each of an earlier one.
Waits cbq_waits(const EgressSpec& egress) {
  std::array<double, kLowestPriority + 1> leaves{};
  for (const ClassSpec& spec : egress.classes) {
    leaves[spec.priority] += spec.leaf && spec.rate ? 1 : 0;
  }
  Waits waits;
  for (const ClassSpec& spec : egress.classes) {
    const double earlier = std::accumulate(leaves.begin(), leaves.begin() + spec.priority, 0.0);
    const double frames =
        (cbq::Estimator::kUpperBoundFrames + 1) * earlier + 2 * leaves[spec.priority];
    waits.push_back(frames * static_cast<double>(egress.full_frame().count));
  }
  return waits;
}

/// Three frames at the rate of the link and of each ancestor.
Waits wfq_waits(const EgressSpec& egress) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const auto frames = static_cast<double>(3 * egress.full_frame().count);
  Waits waits;
  for (const ClassSpec& spec : egress.classes) {
    if (spec.parent == kNoClass) {
      waits.push_back(frames);
    } else {
      // A part by weight that is below the leaf's rate guarantees it nothing.
      const Rate parent = std::max(ranges[spec.parent].busy, spec.rate);
      waits.push_back(waits[spec.parent] + frames *
                                               static_cast<double>(egress.rate.bits_per_second) /
                                               static_cast<double>(parent.bits_per_second));
    }
  }
  return waits;
}

double part_of_link(const EgressSpec& link, const ClassSpec& leaf) {
  return static_cast<double>(leaf.rate.bits_per_second) /
         static_cast<double>(link.rate.bits_per_second);
}

}  // namespace

GuaranteedBacklog guaranteed_backlog(const EgressSpec& link, const ClassSpec& leaf,
                                     std::optional<double> wait) {
  if (!leaf.leaf || !leaf.rate) {
    return {};
  }
  const double others = wait.value_or(static_cast<double>(2 * link.full_frame().count));
  const ServiceCurve curve = leaf.real_time.value_or(ServiceCurve::linear(leaf.rate));
  const Bytes of_curve = curve.concave() ? bytes_sent_in(curve.d, curve.m1) : Bytes{};
  const Bytes waiting =
      Bytes{static_cast<std::uint64_t>(std::min(others * part_of_link(link, leaf), 1e18))} +
      (curve.convex() ? bytes_sent_in(curve.latency(), leaf.rate) : Bytes{});
  return {
      .burst = std::min(std::max(leaf.burst.value_or(link.full_frame()), of_curve), kMaxQueueBytes),
      .stated = leaf.burst || leaf.delay || curve.concave(),
      .waiting = std::min(waiting, kMaxQueueBytes)};
}

std::vector<GuaranteedBacklog> guaranteed_backlogs(const EgressSpec& egress) {
  const Waits waits = egress.discipline == Discipline::cbq   ? cbq_waits(egress)
                      : egress.discipline == Discipline::wfq ? wfq_waits(egress)
                                                             : Waits();
  const std::uint8_t first_priority =
      std::ranges::min_element(egress.classes, {}, &ClassSpec::priority)->priority;
  std::vector<GuaranteedBacklog> backlogs(egress.classes.size());
  for (ClassId id = 0; id < backlogs.size(); ++id) {
    const ClassSpec& leaf = egress.classes[id];
    backlogs[id] =
        guaranteed_backlog(egress, leaf, waits.empty() ? std::nullopt : std::optional(waits[id]));
    if (egress.discipline == Discipline::cbq && leaf.leaf) {
      const double frames =
          leaf.priority > first_priority ? cbq::Estimator::kUpperBoundFrames + 1 : 2;
      backlogs[id].waiting_per_busy_leaf = static_cast<float>(
          part_of_link(egress, leaf) * frames * static_cast<double>(egress.full_frame().count));
    }
  }
  return backlogs;
}

}  // namespace fairway::sched
