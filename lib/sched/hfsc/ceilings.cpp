#include "sched/hfsc/ceilings.hpp"

namespace fairway::sched::hfsc {

Ceilings::Ceilings(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()),
      roles_(classes.roles.data()),
      half_frame_(egress.full_frame().count / 2),
      round_(round_time(egress)) {
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    if (roles_[id].has(kBentUpperLimit)) {
      bends_.resize(id + 1);
      bends_[id] = Bend(*egress.classes[id].upper_limit);
    }
  }
}

}  // namespace fairway::sched::hfsc
