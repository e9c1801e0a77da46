#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "net/classify/automaton.hpp"

namespace fairway::net {

/// Gives a packet the leaf of the first rule that it matches. It needs no DPDK.
///
/// One automaton serves for most sets of rules. Rules that cut across each other, such as many by
/// source and many by destination, go into separate automata, and the earliest verdict wins.
class Classifier {
 public:
  explicit Classifier(const ClassifierSpec& spec);

  [[nodiscard]] ClassId classify(const FlowKey& key) const noexcept {
    Automaton::Step first = otherwise_;
    for (const Automaton& automaton : automata_[static_cast<std::size_t>(key.family)]) {
      first = std::min(first, automaton.run(key));
    }
    return Automaton::leaf_of(first);
  }

  [[nodiscard]] std::size_t automata(Family family) const {
    return automata_[static_cast<std::size_t>(family)].size();
  }

 private:
  void add(std::span<const Rule> rules, std::vector<std::uint32_t> chosen, Family family);

  Automaton::Step otherwise_;
  /// By `Family`.
  std::array<std::vector<Automaton>, 2> automata_;
};

}  // namespace fairway::net
