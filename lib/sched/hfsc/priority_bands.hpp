#pragma once

#include <map>

#include "sched/edit/spare_ids.hpp"
#include "sched/families.hpp"

namespace fairway::sched::hfsc {

/// The tree as link sharing sees it. Where siblings differ in priority, those of each priority get
/// a parent of their own, a band. Bands have the ids after `class_ids`, in order of priority
/// within a family. A tree with no such siblings stays as it is.
inline Families families_in_bands(const EgressSpec& egress) {
  Families families(egress);
  families.family_of.resize(class_ids(egress));
  families.children_of.resize(class_ids(egress));
  for (std::uint32_t family = 0, end = families.members.size(); family < end; ++family) {
    std::map<std::uint8_t, std::vector<ClassId>> by_priority;
    for (const ClassId id : families.members[family]) {
      by_priority[egress.classes[id].priority].push_back(id);
    }
    if (by_priority.size() < 2) {
      continue;
    }
    families.members[family].clear();
    for (auto& [priority, members] : by_priority) {
      const ClassId band = families.family_of.size();
      families.members[family].push_back(band);
      families.family_of.push_back(family);
      families.children_of.push_back(families.parents.size());
      for (const ClassId id : members) {
        families.family_of[id] = families.parents.size();
      }
      families.parents.push_back(band);
      families.members.push_back(std::move(members));
    }
  }
  return families;
}

}  // namespace fairway::sched::hfsc
