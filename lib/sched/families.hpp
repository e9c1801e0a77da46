#pragma once

#include <cstdint>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched {

/// The tree as sets of siblings. Family 0 is the link's own children.
struct Families {
  explicit Families(const EgressSpec& egress);

  /// By family. A leaf with no share competes with nobody, and is left out of `members`.
  std::vector<ClassId> parents{kNoClass};
  std::vector<std::vector<ClassId>> members{1};
  /// By `ClassId`: the family that it belongs to, and the one below it, or 0 for a leaf.
  std::vector<std::uint32_t> family_of;
  std::vector<std::uint32_t> children_of;
};

inline Families::Families(const EgressSpec& egress) {
  for (const ClassSpec& spec : egress.classes) {
    const ClassId id = family_of.size();
    family_of.push_back(spec.parent == kNoClass ? 0 : children_of[spec.parent]);
    children_of.push_back(spec.leaf ? 0 : parents.size());
    if (spec.share) {
      members[family_of.back()].push_back(id);
    }
    if (!spec.leaf) {
      parents.push_back(id);
      members.emplace_back();
    }
  }
}

}  // namespace fairway::sched
