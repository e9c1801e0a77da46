#include "sched/cbq/structure.hpp"

#include <algorithm>
#include <numeric>
#include <span>

namespace fairway::sched::cbq {
namespace {

/// A remainder too small to schedule counts as none.
Rate without(Rate rate, Rate part) {
  return rate >= part + kMinRate ? Rate{rate.bits_per_second - part.bits_per_second} : Rate{};
}

/// Scales the weights so that they add up to `share`.
void scale(std::span<Rate> weights, Rate share) {
  const Rate sum = std::accumulate(weights.begin(), weights.end(), Rate{});
  for (Rate& weight : weights) {
    if (weight) {
      const Uint128 part =
          Uint128{share.bits_per_second} * weight.bits_per_second / sum.bits_per_second;
      weight = std::max(Rate{static_cast<std::uint64_t>(part)}, kMinRate);
    }
  }
}

}  // namespace

std::vector<Member> structure_of(const EgressSpec& egress) {
  const ClassId root = egress.classes.size();
  std::vector<Member> members(root + 1);
  std::vector<Rate> isolated_below(root + 1);
  members[root].level = 1;
  for (ClassId id = root; id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    const ClassId parent = spec.parent == kNoClass ? root : spec.parent;
    Member& member = members[id];
    member.allocation = without(spec.rate, isolated_below[id]);
    if (spec.ceil) {
      member.ceiling = without(*spec.ceil, isolated_below[id]);
    }
    member.holds_exempt |= spec.exempt;
    if (spec.leaf) {
      member.leaves = 1;
      member.priorities = 1U << (spec.priority - 1);
      member.weights[spec.priority - 1] = kMinRate;
    }
    scale(member.weights, spec.share);
    isolated_below[parent] =
        isolated_below[parent] + (spec.isolated ? spec.rate : isolated_below[id]);
    Member& above = members[parent];
    above.level = std::max(above.level, member.level + 1);
    if (!spec.isolated) {
      member.parent = parent;
      member.borrows = spec.borrow;
      above.leaves += member.leaves;
      above.priorities |= member.priorities;
      std::transform(member.weights.begin(), member.weights.end(), above.weights.begin(),
                     above.weights.begin(), std::plus());
      above.holds_exempt |= member.holds_exempt;
    }
  }
  if (isolated_below[root]) {
    members[root].ceiling = without(egress.rate, isolated_below[root]);
  }
  return members;
}

std::vector<ClassId> stranded_leaves(const EgressSpec& egress) {
  const std::vector<Member> members = structure_of(egress);
  std::vector<bool> shut(members.size());
  std::vector<bool> supplied(members.size(), true);
  shut.back() = members.back().ceiling == Rate{};
  std::vector<ClassId> stranded;
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const Member& member = members[id];
    shut[id] = member.ceiling == Rate{} || (member.parent != kNoClass && shut[member.parent]);
    supplied[id] = member.allocation || egress.classes[id].exempt ||
                   (member.borrows && supplied[member.parent]);
    if (egress.classes[id].leaf && (shut[id] || !supplied[id])) {
      stranded.push_back(id);
    }
  }
  return stranded;
}

}  // namespace fairway::sched::cbq
