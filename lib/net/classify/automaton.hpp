#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "core/huge_vector.hpp"
#include "net/packet/parse.hpp"
#include "net/spec.hpp"

namespace fairway::net {

/// Finds the first of some rules that a key matches, by looking at one byte of the key in each step
/// and at no byte twice. Only bytes that tell the remaining rules apart are looked at.
class Automaton {
 public:
  /// Either what to look at next, or a verdict. Among verdicts, an earlier rule's is smaller.
  using Step = std::uint64_t;

  static constexpr Step kVerdict = Step{1} << 63;
  static constexpr Step kNoMatch = ~Step{0};

  static constexpr Step verdict(std::uint32_t rule, ClassId leaf) {
    return kVerdict | Step{rule} << 32 | leaf;
  }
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

  [[nodiscard]] Step run(const FlowKey& key) const noexcept {
    const auto* const bytes = reinterpret_cast<const std::uint8_t*>(&key);
    Step step = start_;
    while ((step & kVerdict) == 0) {
      const std::uint32_t index =
          bytes[step >> 32 & 0xff] - static_cast<std::uint32_t>(step >> 40 & 0xff);
      const auto count = static_cast<std::uint32_t>(step >> 48);
      step = steps_[static_cast<std::uint32_t>(step) + (index < count ? index : count)];
    }
    return step;
  }

 private:
  Step start_ = kNoMatch;
  HugeVector<Step> steps_;
};

}  // namespace fairway::net
