#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <unordered_set>
#include <utility>

#include "core/branchless.hpp"
#include "core/huge_vector.hpp"
#include "net/packet/parse.hpp"
#include "net/spec.hpp"

namespace fairway::net {

/// Finds the first of some rules that a key matches, by looking at one byte of the key in each step
/// and at no byte twice. Only bytes that tell the remaining rules apart are looked at.
class Automaton {
 public:
  /// Either what to look at next, or a verdict. Among verdicts, an earlier rule's is smaller, and
  /// one that was grafted on is smaller than any.
  using Step = std::uint64_t;

  static constexpr Step kVerdict = Step{1} << 63;
  static constexpr Step kNoMatch = ~Step{0};

  static constexpr Step verdict(std::uint32_t rule, ClassId leaf) {
    return kVerdict | (Step{rule} + 1) << 32 | leaf;
  }
  static constexpr std::uint32_t rule_of(Step verdict) { return ((verdict & ~kVerdict) >> 32) - 1; }
  static constexpr ClassId leaf_of(Step verdict) { return static_cast<ClassId>(verdict); }

  /// Values from `lowest` on have `count` steps from `row` on, and all others the one after those.
  static constexpr Step look(std::uint8_t offset, std::uint8_t lowest, std::uint16_t count,
                             std::uint32_t row) {
    return Step{count} << 48 | Step{lowest} << 40 | Step{offset} << 32 | row;
  }

  /// For the `chosen` rules, in rising order. Rules that overlap can multiply the steps needed;
  /// with `frugal`, it then gives up rather than grow out of proportion.
  static std::optional<Automaton> build(std::span<const Rule> rules,
                                        std::span<const std::uint32_t> chosen, Family family,
                                        bool frugal);

  /// From now on `rules` alone decide on the keys that have `prefix` at `offset`. The steps that
  /// this leaves unused stay in its `size`. Throws a `std::length_error` if they overlap too much.
  void graft(std::size_t offset, const Prefix& prefix, std::span<const Rule> rules);
  [[nodiscard]] std::size_t size() const { return steps_.size(); }

  /// Takes a step for each unfinished key in turn, so that no key waits for another's cache miss
  /// and no branch depends on where a key ends. From 1 to `kBurst` keys.
  void run(std::span<const FlowKey* const> keys, Step* verdicts) const noexcept {
    const Step* const steps = steps_.data();
    const Opening opening = opening_;
    Step any = 0;
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const auto word =
          load<std::uint64_t>(reinterpret_cast<const std::uint8_t*>(keys[index]) + opening.offset);
      any |= verdicts[index] =
          pick((word & opening.mask) == opening.value, opening.matched, opening.otherwise);
    }
    // Most keys share the length of their way, so the first rounds need no list of the unfinished.
    while ((any & kVerdict) == 0) {
      for (std::size_t index = 0; index < keys.size(); ++index) {
        any |= verdicts[index] = follow(steps, verdicts[index], keys[index]);
      }
    }
    std::uint64_t unfinished = 0;
    for (std::size_t index = keys.size(); index-- > 0;) {
      unfinished = 2 * unfinished + (~verdicts[index] >> 63);
    }
    while (unfinished != 0) {
      for (std::uint64_t left = unfinished; left != 0; left &= left - 1) {
        const int index = std::countr_zero(left);
        verdicts[index] = follow(steps, verdicts[index], keys[index]);
        unfinished ^= verdicts[index] >> 63 << index;
      }
    }
  }

 private:
  static_assert(kBurst <= 64);

  /// The first steps, taken at once, where each lets one value through: the bytes that all rules
  /// share, such as the operator's own prefix.
  struct Opening {
    /// Of a word in the key.
    std::size_t offset = 0;
    std::uint64_t mask = 0;
    std::uint64_t value = 0;
    Step matched = kNoMatch;
    Step otherwise = kNoMatch;
  };

  [[nodiscard]] Opening opening_from(Step start) const;
  /// Returns the first of the steps.
  Step add_overruling(std::span<const Rule> rules, Family family);
  Step graft_below(Step step, std::size_t offset, std::span<const std::uint8_t> bytes, int bits,
                   Step target);
  Step own_row(Step step, std::size_t offset, unsigned first, unsigned last);

  static Step follow(const Step* steps, Step step, const FlowKey* key) noexcept {
    const std::uint32_t column = reinterpret_cast<const std::uint8_t*>(key)[step >> 32 & 0xff] -
                                 static_cast<std::uint32_t>(step >> 40 & 0xff);
    const auto count = static_cast<std::uint32_t>(step >> 48);
    // The lesser of the two, which the compiler would find with a branch.
    return steps[static_cast<std::uint32_t>(step) + count +
                 ((column - count) & -std::uint32_t{column < count})];
  }

  Opening opening_;
  HugeVector<Step> steps_;
  Step start_ = kNoMatch;
  /// The rows that grafts have made. One step leads to each, so it can be changed in place.
  std::unordered_set<std::uint32_t> own_rows_;
};

}  // namespace fairway::net
