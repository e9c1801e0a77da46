#include "sched/hfsc/ceilings.hpp"

namespace fairway::sched::hfsc {

Ceilings::Ceilings(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      half_frame_(egress.full_frame().count / 2),
      least_round_(short_round_time(egress)),
      round_(least_round_),
      two_piece_(classes.two_piece_places) {
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    set_curve(id, egress.classes[id].upper_limit, {});
  }
}

void Ceilings::set_curve(ClassId id, const std::optional<ServiceCurve>& curve, Time now) noexcept {
  if (!curve) {
    clocks_[id].upper_limit = {};
    return;
  }
  clocks_[id].upper_limit.change_rate(curve->m2, now);
  if (flags_[id].has(kTwoPieceUpperLimit)) {
    two_piece_[flags_[id].two_piece] = FirstSlope(*curve);
  }
}

void Ceilings::tell_debts(ClassId id, Debts& debts) const noexcept {
  debts.ceiling = clocks_[id].upper_limit.time();
  debts.first_of_ceiling =
      flags_[id].has(kTwoPieceUpperLimit) ? two_piece_[flags_[id].two_piece].first_time() : Time{};
}

void Ceilings::take_debts(ClassId id, const Debts& debts) noexcept {
  clocks_[id].upper_limit.idle_until(debts.ceiling);
  if (flags_[id].has(kTwoPieceUpperLimit)) {
    two_piece_[flags_[id].two_piece].owe_until(debts.first_of_ceiling);
  }
}

}  // namespace fairway::sched::hfsc
