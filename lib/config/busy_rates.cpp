#include "config/busy_rates.hpp"

#include <algorithm>
#include <span>

#include "sched/cbq/structure.hpp"

namespace fairway::config {
namespace {

/// In bits a second. A class gets its weight times a level that its siblings have in common, but
/// no less than `least` and no more than `most`.
struct Claim {
  ClassId id = 0;
  ClassId parent = 0;
  std::uint64_t least = 0;
  std::uint64_t most = 0;
  std::uint64_t weight = 0;
  /// Among siblings, the lowest takes what the guarantees leave before the next gets any.
  std::uint8_t priority = 0;
};

/// A level is a fraction, kept as such so that the result is exact.
struct Level {
  Uint128 numerator;
  Uint128 denominator;

  friend bool operator<(Level a, Level b) {
    return a.numerator * b.denominator < b.numerator * a.denominator;
  }
};

/// Raises the level from one claim's bound to the next until the siblings use `total` up.
Level fill(std::span<const Claim> siblings, std::uint64_t total) {
  struct Bound {
    Level level;
    bool upper;
  };
  std::vector<Bound> bounds;
  Uint128 fixed = 0;
  for (const Claim& claim : siblings) {
    fixed += claim.least;
    if (claim.least < claim.most) {
      bounds.push_back({{claim.least, claim.weight}, false});
      bounds.push_back({{claim.most, claim.weight}, true});
    }
  }
  std::sort(bounds.begin(), bounds.end(), [](Bound a, Bound b) { return a.level < b.level; });
  Uint128 rising = 0;
  Level reached{0, 1};
  for (const auto [level, upper] : bounds) {
    if (fixed >= total) {
      break;
    }
    if (rising != 0 && Level{total - fixed, rising} < level) {
      return {total - fixed, rising};
    }
    fixed = upper ? fixed + level.numerator : fixed - level.numerator;
    rising = upper ? rising - level.denominator : rising + level.denominator;
    reached = level;
  }
  return reached;
}

/// The link is claim zero, so each class is one above its id.
std::vector<Claim> blank_claims(const sched::EgressSpec& egress) {
  std::vector<Claim> claims(1);
  for (const sched::ClassSpec& spec : egress.classes) {
    claims.push_back({.id = static_cast<ClassId>(claims.size()),
                      .parent = spec.parent == kNoClass ? 0 : spec.parent + 1,
                      .weight = spec.share.bits_per_second});
  }
  return claims;
}

/// `siblings` are in order of priority.
void deal_among(std::span<const Claim> siblings, std::vector<Rate>& rates) {
  std::uint64_t spare = rates[siblings.front().parent].bits_per_second;
  for (const Claim& claim : siblings) {
    spare -= std::min(spare, claim.least);
  }
  for (auto first = siblings.begin(); first != siblings.end();) {
    auto end = first;
    std::uint64_t total = 0;
    for (; end != siblings.end() && end->priority == first->priority; ++end) {
      const std::uint64_t taken = std::min(spare, end->most - std::min(end->most, end->least));
      spare -= taken;
      total += end->least + taken;
    }
    const Level level = fill({first, end}, total);
    for (; first != end; ++first) {
      const Uint128 by_weight = level.numerator * first->weight / level.denominator;
      rates[first->id] = {
          static_cast<std::uint64_t>(std::clamp<Uint128>(by_weight, first->least, first->most))};
    }
  }
}

/// By `ClassId`.
std::vector<Rate> deal(std::vector<Claim> claims, Rate total) {
  std::sort(claims.begin() + 1, claims.end(), [](const Claim& a, const Claim& b) {
    return std::pair(a.parent, a.priority) < std::pair(b.parent, b.priority);
  });

  std::vector<Rate> rates(claims.size());
  rates[0] = total;
  for (auto first = claims.begin() + 1; first != claims.end();) {
    const auto end = std::find_if(
        first, claims.end(), [first](const Claim& claim) { return claim.parent != first->parent; });
    deal_among({first, end}, rates);
    first = end;
  }
  rates.erase(rates.begin());
  return rates;
}

/// Each of CBQ's priorities has its own claims. A class makes its claims up to `least`, and cuts
/// them down to `most`, in the order of the priorities.
void settle(std::vector<std::vector<Claim>>& by_priority, ClassId id, Rate least, Rate most) {
  std::uint64_t floor = least.bits_per_second;
  std::uint64_t ceiling = most.bits_per_second;
  for (const std::vector<Claim>& claims : by_priority) {
    floor -= std::min(floor, claims[id].least);
    ceiling -= std::min(ceiling, claims[id].least);
  }
  for (std::vector<Claim>& claims : by_priority) {
    Claim& claim = claims[id];
    const std::uint64_t wanted = std::min(claim.most - claim.least, ceiling);
    const std::uint64_t lent = std::min(wanted, floor);
    ceiling -= wanted;
    floor -= lent;
    claim.most = claim.least + wanted;
    claim.least += lent;
  }
}

std::vector<Rate> cbq_rates(const sched::EgressSpec& egress) {
  const std::vector<sched::cbq::Member> members = sched::cbq::structure_of(egress);
  std::vector<std::vector<Claim>> by_priority(sched::kLowestPriority, blank_claims(egress));
  for (ClassId id = egress.classes.size(); id > 0; --id) {
    const sched::ClassSpec& spec = egress.classes[id - 1];
    const sched::cbq::Member& member = members[id - 1];
    if (spec.leaf) {
      by_priority[spec.priority - 1][id].most = kMaxRate.bits_per_second;
    }
    settle(by_priority, id, member.allocation, member.ceiling.value_or(kMaxRate));
    for (std::size_t index = 0; index < by_priority.size(); ++index) {
      Claim& claim = by_priority[index][id];
      claim.weight = member.weights[index].bits_per_second;
      // An isolated class takes its rate from the link itself.
      claim.parent = spec.isolated ? 0 : claim.parent;
      claim.most = member.borrows ? claim.most : claim.least;
      by_priority[index][claim.parent].least += spec.isolated ? 0 : claim.least;
      by_priority[index][claim.parent].most += spec.isolated ? 0 : claim.most;
    }
  }
  const Rate link = members.back().ceiling.value_or(egress.rate);
  settle(by_priority, 0, link, link);
  std::vector<Rate> sums(egress.classes.size());
  for (std::vector<Claim>& claims : by_priority) {
    Rate total{claims[0].least};
    for (ClassId id = 0; id < sums.size(); ++id) {
      total.bits_per_second += egress.classes[id].isolated ? claims[id + 1].least : 0;
    }
    const std::vector<Rate> rates = deal(std::move(claims), total);
    std::transform(sums.begin(), sums.end(), rates.begin(), sums.begin(), std::plus());
  }
  std::vector<Rate> isolated_below(sums.size());
  for (ClassId id = sums.size(); id-- > 0;) {
    sums[id] = sums[id] + isolated_below[id];
    if (const sched::ClassSpec& spec = egress.classes[id]; spec.parent != kNoClass) {
      Rate& above = isolated_below[spec.parent];
      above = above + (spec.isolated ? sums[id] : isolated_below[id]);
    }
  }
  return sums;
}

}  // namespace

std::vector<Rate> busy_rates(const sched::EgressSpec& egress) {
  if (egress.discipline == sched::Discipline::cbq) {
    return cbq_rates(egress);
  }
  std::vector<Claim> claims = blank_claims(egress);
  for (ClassId id = egress.classes.size(); id > 0; --id) {
    const sched::ClassSpec& spec = egress.classes[id - 1];
    Claim& claim = claims[id];
    if (spec.leaf) {
      claim.most = (spec.share ? kMaxRate : spec.rate).bits_per_second;
    }
    claim.most = std::min(claim.most, spec.ceil.value_or(kMaxRate).bits_per_second);
    if (egress.discipline != sched::Discipline::wfq) {
      claim.least = std::max(claim.least, std::min(spec.rate.bits_per_second, claim.most));
      claim.priority = spec.priority;
    }
    claims[claim.parent].least += claim.least;
    claims[claim.parent].most += claim.most;
  }
  return deal(std::move(claims), egress.rate);
}

}  // namespace fairway::config
