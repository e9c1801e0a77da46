#include "config/busy_rates.hpp"

#include <algorithm>
#include <map>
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

/// By `ClassId`.
std::vector<Rate> deal(std::vector<Claim> claims, Rate total) {
  std::sort(claims.begin() + 1, claims.end(),
            [](const Claim& a, const Claim& b) { return a.parent < b.parent; });

  std::vector<Rate> rates(claims.size());
  rates[0] = total;
  for (auto first = claims.begin() + 1; first != claims.end();) {
    const auto end = std::find_if(
        first, claims.end(), [first](const Claim& claim) { return claim.parent != first->parent; });
    const Level level = fill({first, end}, rates[first->parent].bits_per_second);
    for (; first != end; ++first) {
      const Uint128 by_weight = level.numerator * first->weight / level.denominator;
      rates[first->id] = {
          static_cast<std::uint64_t>(std::clamp<Uint128>(by_weight, first->least, first->most))};
    }
  }
  rates.erase(rates.begin());
  return rates;
}

/// Each of CBQ's priorities has its own claims. A class makes its claims up to `floor`, and cuts
/// them down to `ceiling`, in the order of the priorities.
void settle(std::vector<std::vector<Claim>>& by_priority, ClassId id, std::uint64_t floor,
            std::uint64_t ceiling) {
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
  std::map<unsigned, std::size_t> ranks;
  for (const sched::ClassSpec& spec : egress.classes) {
    ranks[spec.priority] = 0;
  }
  std::vector<std::vector<Claim>> by_priority;
  for (auto& [priority, rank] : ranks) {
    rank = by_priority.size();
    by_priority.push_back(blank_claims(egress));
  }
  // What isolated classes send passes through their ancestors without being theirs to deal out.
  std::vector<std::uint64_t> apart(members.size());
  for (ClassId id = egress.classes.size(); id > 0; --id) {
    const sched::ClassSpec& spec = egress.classes[id - 1];
    const sched::cbq::Member& member = members[id - 1];
    if (spec.leaf) {
      by_priority[ranks[spec.priority]][id].most = kMaxRate.bits_per_second;
    }
    settle(by_priority, id, member.allocation.bits_per_second + apart[id],
           member.ceiling.value_or(kMaxRate).bits_per_second + apart[id]);
    const ClassId parent = by_priority[0][id].parent;
    apart[parent] += spec.isolated ? 0 : apart[id];
    for (std::vector<Claim>& claims : by_priority) {
      claims[id].most = member.borrows ? claims[id].most : claims[id].least;
      claims[parent].least += claims[id].least;
      claims[parent].most += claims[id].most;
      apart[parent] += spec.isolated ? claims[id].least : 0;
    }
  }
  const std::uint64_t link =
      members.back().ceiling.value_or(egress.rate).bits_per_second + apart[0];
  settle(by_priority, 0, link, link);
  std::vector<Rate> sums(egress.classes.size());
  for (const std::vector<Claim>& claims : by_priority) {
    const std::vector<Rate> rates = deal(claims, {claims[0].least});
    std::transform(sums.begin(), sums.end(), rates.begin(), sums.begin(), std::plus());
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
      claim.least = egress.discipline == sched::Discipline::wfq ? 0 : spec.rate.bits_per_second;
      claim.most = (spec.share ? kMaxRate : spec.rate).bits_per_second;
    }
    claim.most = std::min(claim.most, spec.ceil.value_or(kMaxRate).bits_per_second);
    claims[claim.parent].least += claim.least;
    claims[claim.parent].most += claim.most;
  }
  return deal(std::move(claims), egress.rate);
}

}  // namespace fairway::config
