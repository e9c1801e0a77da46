#include "config/busy_rates.hpp"

#include <algorithm>
#include <span>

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

}  // namespace

std::vector<Rate> busy_rates(const sched::EgressSpec& egress) {
  // The link is claim zero, so each class is one above its id.
  std::vector<Claim> claims(egress.classes.size() + 1);
  for (ClassId id = egress.classes.size(); id > 0; --id) {
    const sched::ClassSpec& spec = egress.classes[id - 1];
    Claim& claim = claims[id];
    claim.id = id;
    claim.parent = spec.parent == kNoClass ? 0 : spec.parent + 1;
    claim.weight = spec.share.bits_per_second;
    if (spec.leaf) {
      claim.least = egress.discipline == sched::Discipline::wfq ? 0 : spec.rate.bits_per_second;
      claim.most = (spec.share ? kMaxRate : spec.rate).bits_per_second;
    }
    claim.most = std::min(claim.most, spec.ceil.value_or(kMaxRate).bits_per_second);
    claims[claim.parent].least += claim.least;
    claims[claim.parent].most += claim.most;
  }
  std::sort(claims.begin() + 1, claims.end(),
            [](const Claim& a, const Claim& b) { return a.parent < b.parent; });

  std::vector<Rate> rates(claims.size());
  rates[0] = egress.rate;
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

}  // namespace fairway::config
