#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "sched/judge/judge.hpp"
#include "sched/reference_hfsc.hpp"

namespace fairway::sched::testing {
namespace {

/// By `ClassId`: the arrival times, in order, of the packets that overdrew the leaf's token bucket.
/// Dropped packets draw on it too, so a leaf that has flooded is in debt for long.
std::vector<std::vector<Time>> overdrafts(const Link& link) {
  const EgressSpec& egress = link.egress();
  std::vector<std::vector<Time>> times(egress.classes.size());
  std::vector<double> drawn(times.size());
  std::vector<Time> last(times.size());
  for (const Fate& fate : link.fates()) {
    const ClassId id = fate.packet.leaf;
    const ClassSpec& spec = egress.classes[id];
    const Time now = fate.packet.arrival;
    drawn[id] = std::max(0.0, drawn[id] - bytes_in(now - last[id], bits(spec.rate))) +
                egress.overhead.wire_bytes(fate.packet.length);
    last[id] = now;
    if (!spec.rate || drawn[id] > bucket_of(egress, spec)) {
      times[id].push_back(now);
    }
  }
  return times;
}

bool is_guaranteed(const Fate& fate, const std::vector<Time>& overdrafts) {
  const auto first = std::lower_bound(overdrafts.begin(), overdrafts.end(), fate.backlog_began);
  return first == overdrafts.end() || *first > fate.start;
}

std::string describe(const Fate& fate) {
  return (::testing::Message() << "a packet of " << fate.packet.length << " B that reached class "
                               << ClassId{fate.packet.leaf} << " at " << fate.packet.arrival.count()
                               << " ns")
      .GetString();
}

struct Lateness {
  double frames = -std::numeric_limits<double>::infinity();
  const Fate* fate = nullptr;
};

/// In order of departure, since `fq_codel` reorders a leaf's packets.
Lateness latest_for_its_curve(const Link& link) {
  struct Leaf {
    MinimumOfCurves curve;
    MinimumOfCurves::Real service = 0;
    Time backlog_began = kNever;
  };
  const EgressSpec& egress = link.egress();
  const double frames_per_nanosecond =
      bytes_in(Time(1), bits(egress.rate)) / static_cast<double>(egress.full_frame().count);
  std::vector<std::optional<Leaf>> leaves;
  leaves.reserve(egress.classes.size());
  for (const ClassSpec& spec : egress.classes) {
    leaves.push_back(spec.real_time ? std::optional(Leaf{MinimumOfCurves(*spec.real_time)})
                                    : std::nullopt);
  }
  Lateness worst;
  for (const Fate* fate : link.sent()) {
    std::optional<Leaf>& leaf = leaves[fate->packet.leaf];
    if (!leaf) {
      continue;
    }
    if (leaf->backlog_began != fate->backlog_began) {
      leaf->backlog_began = fate->backlog_began;
      leaf->curve.add(fate->backlog_began.count(), leaf->service);
    }
    leaf->service += egress.overhead.wire_bytes(fate->packet.length);
    const auto late =
        static_cast<double>(fate->departure.count() - leaf->curve.inverse(leaf->service));
    if (late * frames_per_nanosecond > worst.frames) {
      worst = {late * frames_per_nanosecond, fate};
    }
  }
  return worst;
}

/// The bucket at the leaf's part by weight, and three frames at the link's and each ancestor's.
Verdict keeps_wfq_delays(const Link& link) {
  const EgressSpec& egress = link.egress();
  const std::vector<double> parts = parts_by_weight(egress);
  const auto overdrawn = overdrafts(link);
  const auto three_frames = static_cast<double>(3 * egress.full_frame().count);
  for (const Fate* fate : link.sent()) {
    const ClassId id = fate->packet.leaf;
    if (!overdrawn[id].empty()) {
      continue;
    }
    double bound = bucket_of(egress, egress.classes[id]) / parts[id];
    bound += three_frames / bits(egress.rate);
    for (ClassId above = egress.classes[id].parent; above != kNoClass;
         above = egress.classes[above].parent) {
      bound += three_frames / parts[above];
    }
    const Time delay = fate->departure - fate->packet.arrival;
    if (static_cast<double>(delay.count()) > std::ceil(bound * 8e9)) {
      return ::testing::AssertionFailure()
             << describe(*fate) << " took " << delay.count() << " ns, of " << bound * 8e9;
    }
  }
  return ::testing::AssertionSuccess();
}

}  // namespace

Verdict accounts_for_every_packet(Link& link) {
  std::vector<LeafCounters> expected(link.egress().classes.size());
  for (const Fate& fate : link.fates()) {
    if (fate.times_returned != 1) {
      return ::testing::AssertionFailure()
             << describe(fate) << " came back " << fate.times_returned << " times";
    }
    LeafCounters& leaf = expected[fate.packet.leaf];
    ++(fate.drop ? leaf.dropped_packets : leaf.sent_packets);
    (fate.drop ? leaf.dropped_bytes : leaf.sent_bytes) += fate.packet.length;
    if (fate.drop) {
      ++leaf.dropped_by_reason[queue_drop_index(*fate.drop)];
    }
  }
  for (ClassId id = 0; id < expected.size(); ++id) {
    if (link.egress().classes[id].leaf && link.scheduler().counters(id) != expected[id]) {
      return ::testing::AssertionFailure()
             << "the counters of class " << id << " differ from its packets' fates, with "
             << link.scheduler().counters(id).missed_deadlines << " missed deadlines";
    }
  }
  return ::testing::AssertionSuccess();
}

double bucket_of(const EgressSpec& egress, const ClassSpec& leaf) {
  const auto frame = static_cast<double>(egress.full_frame().count);
  const auto burst = static_cast<double>(leaf.burst.value_or(egress.full_frame()).count);
  return egress.discipline == Discipline::hybrid ? burst - 2 * frame : burst;
}

std::vector<double> parts_by_weight(const EgressSpec& egress) {
  const std::size_t link = egress.classes.size();
  std::vector<double> shares_below(link + 1);
  for (const ClassSpec& spec : egress.classes) {
    shares_below[std::min<std::size_t>(spec.parent, link)] += bits(spec.share);
  }
  std::vector<double> parts(link + 1, bits(egress.rate));
  for (ClassId id = 0; id < link; ++id) {
    const ClassSpec& spec = egress.classes[id];
    const std::size_t parent = std::min<std::size_t>(spec.parent, link);
    parts[id] = std::min(parts[parent] * bits(spec.share) / shares_below[parent],
                         bits(spec.ceil.value_or(egress.rate)));
  }
  parts.pop_back();
  return parts;
}

Verdict loses_nothing_guaranteed(const Link& link) {
  const auto overdrawn = overdrafts(link);
  for (const Fate& fate : link.fates()) {
    if (fate.drop && is_guaranteed(fate, overdrawn[fate.packet.leaf])) {
      return ::testing::AssertionFailure()
             << describe(fate) << " was within its guarantee, and dropped as "
             << name_of(*fate.drop) << " at " << fate.start.count() << " ns";
    }
  }
  return ::testing::AssertionSuccess();
}

double worst_lateness(const Link& link) {
  return loses_nothing_guaranteed(link) ? latest_for_its_curve(link).frames : INFINITY;
}

Verdict keeps_guarantees(const Link& link) {
  if (Verdict verdict = loses_nothing_guaranteed(link); !verdict) {
    return verdict;
  }
  if (link.egress().discipline == Discipline::wfq) {
    return keeps_wfq_delays(link);
  }
  if (link.egress().discipline == Discipline::hfsc) {
    if (const Lateness worst = latest_for_its_curve(link); worst.frames > 2) {
      return ::testing::AssertionFailure()
             << describe(*worst.fate) << " left " << worst.frames << " frame times late";
    }
  }
  return ::testing::AssertionSuccess();
}

}  // namespace fairway::sched::testing
