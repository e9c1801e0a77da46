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

  /// At most `kBurst` keys, all of one family.
  void classify(std::span<const FlowKey* const> keys, ClassId* leaves) const noexcept {
    std::array<Automaton::Step, kBurst> first;
    std::array<Automaton::Step, kBurst> verdicts;
    const std::span automata = automata_[static_cast<std::size_t>(keys[0]->family)];
    if (automata.empty()) {
      std::fill_n(leaves, keys.size(), default_leaf_);
      return;
    }
    automata.front().run(keys, first.data());
    for (const Automaton& automaton : automata.subspan(1)) {
      automaton.run(keys, verdicts.data());
      for (std::size_t index = 0; index < keys.size(); ++index) {
        first[index] = std::min(first[index], verdicts[index]);
      }
    }
    std::transform(
        first.begin(), first.begin() + keys.size(), leaves, [this](Automaton::Step step) {
          const ClassId leaf = Automaton::leaf_of(step);
          return pick(leaf == Automaton::leaf_of(Automaton::kNoMatch), default_leaf_, leaf);
        });
  }

  [[nodiscard]] ClassId classify(const FlowKey& key) const noexcept {
    ClassId leaf = 0;
    classify(std::array{&key}, &leaf);
    return leaf;
  }

  /// Throws a `std::length_error` if a new classifier would serve better, and is then of no use.
  void apply(const ClassifierEdit& edit);
  /// How many edits it has had.
  [[nodiscard]] std::uint32_t version() const noexcept { return version_; }

  /// The place of the first rule that matches, or one past all. Only before any edit.
  [[nodiscard]] std::uint32_t first_rule(const FlowKey& key) const noexcept;

  /// Whether its keys need `read_length_and_flags`.
  [[nodiscard]] bool reads_length_or_flags() const noexcept { return reads_length_or_flags_; }

  [[nodiscard]] bool sets_dscp() const noexcept { return !dscps_.empty(); }
  /// Only if it `sets_dscp`.
  [[nodiscard]] std::optional<std::uint8_t> dscp_of(ClassId leaf) const noexcept {
    return dscps_[leaf];
  }

  [[nodiscard]] std::size_t automata(Family family) const {
    return automata_[static_cast<std::size_t>(family)].size();
  }

 private:
  void add(std::span<const Rule> rules, std::vector<std::uint32_t> chosen, Family family);

  ClassId default_leaf_;
  bool reads_length_or_flags_ = false;
  std::uint32_t version_ = 0;
  /// What edits may add, before most of the steps are unused.
  std::int64_t spare_steps_ = 0;
  /// By `Family`.
  std::array<std::vector<Automaton>, 2> automata_;
  std::vector<std::optional<std::uint8_t>> dscps_;
};

}  // namespace fairway::net
