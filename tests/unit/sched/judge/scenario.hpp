#pragma once

#include <cstdint>
#include <vector>

#include "sched/judge/rates.hpp"
#include "sched/judge/senders.hpp"

namespace fairway::sched::testing {

struct Load {
  /// The length of a steady phase, in frame times.
  std::uint64_t phase = 0;
  /// The part of the leaves that is ever busy. Voice and the heavy classes always are.
  double busy = 1;
  /// The most packets that the floods open with, to fill the packet store.
  std::size_t most_dumped = 0;
  /// As for `Senders`.
  bool in_step = false;
  /// The scheduler gets its tree by an edit, and is edited many times where others reload.
  bool edited = false;
};

/// A steady phase, a time in which classes flap, and a steady phase with other classes busy. Leaves
/// that keep to their guarantees, and blind floods, go on throughout. Half the scenarios reload.
class Scenario {
 public:
  /// Runs it until the link is empty.
  Scenario(const Tree& tree, Load load, Random& random);

  Link& link() { return link_; }

  /// Whether each class got what the fluid model gives it, as far as its discipline promises that.
  Verdict gives_fluid_rates(Strictness& strictness) const;

 private:
  enum class Sender : std::uint8_t { none, conforming, blind, on_and_off };

  struct Phase {
    Tree tree;
    Period whole;
    /// Without the first quarter, in which the backlogs from before drain.
    Period judged;
    /// By `ClassId`, in bit/s.
    std::vector<double> demands;
  };

  static Phase make_phase(const Tree& tree, Time from, Time length);
  void choose_senders(double busy, Random& random);
  void plan_demands(Senders& senders, Random& random);
  void plan_blind_floods(Senders& senders, std::size_t most_dumped, Random& random);
  void run(bool reloads, Random& random);
  void run_with_edits(Random& random);
  [[nodiscard]] std::vector<Due> dues_in(const Phase& phase,
                                         const std::vector<double>& service) const;
  Verdict admits_floods_at_their_rates(Strictness& strictness) const;

  Link link_;
  std::vector<Phase> phases_;
  std::vector<Sender> senders_;
};

}  // namespace fairway::sched::testing
