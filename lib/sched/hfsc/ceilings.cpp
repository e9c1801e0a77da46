#include "sched/hfsc/ceilings.hpp"

namespace fairway::sched::hfsc {

Ceilings::Ceilings(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      half_frame_(egress.full_frame().count / 2),
      least_round_(short_round_time(egress)),
      round_(least_round_) {
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    if (flags_[id].has(kTwoPieceUpperLimit)) {
      two_piece_.resize(flags_[id].two_piece + 1);
      two_piece_[flags_[id].two_piece] = FirstSlope(*egress.classes[id].upper_limit);
    }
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
