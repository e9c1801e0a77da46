#include <algorithm>

#include "sched/judge/judge.hpp"

namespace fairway::sched::testing {
namespace {

/// For each class with a ceiling, a bucket that its packets fill and that leaks at the ceiling.
class LeakyBuckets {
 public:
  explicit LeakyBuckets(const EgressSpec& egress) : egress_(egress) {
    for (const ClassSpec& spec : egress.classes) {
      buckets_.push_back({spec.parent, bits(spec.ceil.value_or(Rate{}))});
    }
  }

  void add(const Fate& fate) {
    for (ClassId id = fate.packet.leaf; id != kNoClass; id = buckets_[id].parent) {
      if (Bucket& bucket = buckets_[id]; bucket.ceil != 0) {
        bucket.level = std::max(0.0, bucket.level_at(fate.start)) +
                       egress_.overhead.wire_bytes(fate.packet.length);
        bucket.last = fate.start;
        bucket.highest = std::max(bucket.highest, bucket.level);
      }
    }
  }

  [[nodiscard]] bool hold_back(ClassId leaf, Time now) const {
    for (ClassId id = leaf; id != kNoClass; id = buckets_[id].parent) {
      if (buckets_[id].ceil != 0 && buckets_[id].level_at(now) > 0) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] double highest(ClassId id) const { return buckets_[id].highest; }

 private:
  struct Bucket {
    ClassId parent;
    double ceil;
    double level = 0;
    double highest = 0;
    Time last{};

    [[nodiscard]] double level_at(Time now) const { return level - bytes_in(now - last, ceil); }
  };

  const EgressSpec& egress_;
  std::vector<Bucket> buckets_;
};

/// In bytes, by `ClassId`: three frames, two more for each leaf below, and a round at the ceiling.
/// A guarantee comes first: under `hfsc` the leaves' bursts, and under `cbq` what an allocation is
/// owed after a wait for the others' savings, of eight frames each.
std::vector<double> allowed_bursts(const EgressSpec& egress) {
  const auto frame = static_cast<double>(egress.full_frame().count);
  const double round = frame * static_cast<double>(egress.classes.size()) / bits(egress.rate);
  std::vector<double> bursts(egress.classes.size());
  std::vector<double> allocated(bursts.size());
  for (ClassId id = bursts.size(); id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    if (spec.leaf) {
      const bool concave = spec.real_time && spec.real_time->concave();
      bursts[id] =
          2 * frame + (concave ? bytes_in(spec.real_time->d, bits(spec.real_time->m1)) : 0);
    }
    allocated[id] = std::max(allocated[id], bits(spec.rate));
    if (spec.parent != kNoClass) {
      bursts[spec.parent] += bursts[id];
      allocated[spec.parent] += allocated[id];
    }
    bursts[id] += 3 * frame + round * bits(spec.ceil.value_or(Rate{}));
    bursts[id] += egress.discipline == Discipline::cbq ? 8 * round * allocated[id] : 0;
  }
  return bursts;
}

}  // namespace

Verdict rests_only_for_ceilings(const Link& link) {
  // Where more leaves are in use, they take turns, so that the check stays linear in the packets.
  constexpr std::size_t kLeavesPerRest = 64;
  LeakyBuckets buckets(link.egress());
  std::vector<Time> backlogged_until(link.egress().classes.size(), Time::min());
  std::vector<ClassId> in_use;
  std::size_t turn = 0;
  auto arrival = link.fates().begin();
  Time free_at{};
  for (const Fate* fate : link.sent()) {
    // The last instant of the rest, if there was one. Clocks round to a nanosecond.
    const Time idle = fate->start - Time(2);
    for (; arrival != link.fates().end() && arrival->packet.arrival <= idle; ++arrival) {
      Time& until = backlogged_until[arrival->packet.leaf];
      if (until == Time::min()) {
        in_use.push_back(arrival->packet.leaf);
      }
      until = std::max(until, arrival->start);
    }
    for (std::size_t left = idle < free_at ? 0 : std::min(in_use.size(), kLeavesPerRest); left != 0;
         --left) {
      turn = turn + 1 < in_use.size() ? turn + 1 : 0;
      if (const ClassId id = in_use[turn];
          backlogged_until[id] > idle && !buckets.hold_back(id, idle)) {
        return ::testing::AssertionFailure()
               << "the link rested from " << free_at.count() << " to " << fate->start.count()
               << " ns, though no ceiling held class " << id << " back";
      }
    }
    buckets.add(*fate);
    free_at = fate->departure;
  }
  return ::testing::AssertionSuccess();
}

Verdict holds_ceilings(const Link& link) {
  LeakyBuckets buckets(link.egress());
  for (const Fate* fate : link.sent()) {
    buckets.add(*fate);
  }
  const std::vector<double> allowed = allowed_bursts(link.egress());
  for (ClassId id = 0; id < allowed.size(); ++id) {
    if (buckets.highest(id) > allowed[id]) {
      return ::testing::AssertionFailure() << "class " << id << " was " << buckets.highest(id)
                                           << " B over its ceiling, of " << allowed[id];
    }
  }
  return ::testing::AssertionSuccess();
}

}  // namespace fairway::sched::testing
