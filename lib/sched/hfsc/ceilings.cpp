#include "sched/hfsc/ceilings.hpp"

namespace fairway::sched::hfsc {

Ceilings::Ceilings(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()),
      roles_(classes.roles.data()),
      half_frame_(egress.full_frame().count / 2),
      round_(round_time(egress)) {
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    if (roles_[id].has(kBentUpperLimit)) {
      bends_.resize(roles_[id].bend + 1);
      bends_[roles_[id].bend] = Bend(*egress.classes[id].upper_limit);
    }
  }
}

void Ceilings::tell_debts(ClassId id, Debts& debts) const noexcept {
  debts.ceiling = clocks_[id].upper_limit.time();
  debts.first_of_ceiling =
      roles_[id].has(kBentUpperLimit) ? bends_[roles_[id].bend].first_time() : Time{};
}

void Ceilings::take_debts(ClassId id, const Debts& debts) noexcept {
  clocks_[id].upper_limit.idle_until(debts.ceiling);
  if (roles_[id].has(kBentUpperLimit)) {
    bends_[roles_[id].bend].owe_until(debts.first_of_ceiling);
  }
}

}  // namespace fairway::sched::hfsc
