#include "net/classify/automaton.hpp"

#include <algorithm>
#include <bitset>
#include <boost/container_hash/hash.hpp>
#include <cstddef>
#include <numeric>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#include "net/classify/boxes.hpp"

namespace fairway::net {
namespace {

using Step = Automaton::Step;
using RuleList = std::vector<std::uint32_t>;

/// One of a rule's values for the field at hand.
struct Item {
  std::uint32_t rule;
  const Box* box;
};

/// Works through the fields in order, and through each byte by byte, keeping the rules that still
/// match. Ways that leave the same rules at the end of a field share all that follows.
class Builder {
 public:
  Builder(std::span<const Rule> rules, std::span<const std::uint32_t> chosen, Family family,
          bool frugal, HugeVector<Step>& steps)
      : boxes_(rules, chosen, family), steps_(steps), known_(kFields) {
    for (const std::uint32_t rule : chosen) {
      verdicts_.push_back(Automaton::verdict(rule, rules[rule].leaf));
    }
    // Rules that do not overlap take about one unit for each byte of each value.
    budget_ = frugal ? 4 * static_cast<std::int64_t>(boxes_.bytes()) + 2'000'000 : INT64_MAX;
  }

  /// Makes its verdicts smaller than any other automaton's.
  void overrule() {
    for (Step& verdict : verdicts_) {
      verdict = Automaton::kVerdict | Automaton::leaf_of(verdict);
    }
  }

  std::optional<Step> run() {
    RuleList all;
    for (std::uint32_t rule = 0; rule < verdicts_.size(); ++rule) {
      if (boxes_.can_match(rule)) {
        all.push_back(rule);
      }
    }
    const Step start = from_field(0, all);
    return budget_ > 0 ? std::optional(start) : std::nullopt;
  }

 private:
  Step from_field(std::size_t field, const RuleList& rules) {
    if (rules.empty()) {
      return Automaton::kNoMatch;
    }
    if (field >= boxes_.fields_used(rules.front())) {
      return verdicts_[rules.front()];
    }
    if (const auto found = known_[field].find(rules); found != known_[field].end()) {
      return found->second;
    }
    std::vector<Item> items;
    for (const std::uint32_t rule : rules) {
      for (const Box& box : boxes_.of(rule, field)) {
        items.push_back({rule, &box});
      }
    }
    const Step step = from_byte(field, 0, items);
    known_[field].emplace(rules, step);
    return step;
  }

  Step from_byte(std::size_t field, std::size_t byte, std::span<const Item> items) {
    // Nothing after a rule that is sure to match can be the first.
    const auto sure = std::find_if(items.begin(), items.end(), [&](const Item& item) {
      return item.box->bytes <= byte && boxes_.fields_used(item.rule) <= field + 1;
    });
    items = sure == items.end() ? items : std::span(items.begin(), sure + 1);
    budget_ -= static_cast<std::int64_t>(items.size());
    if (items.empty() || budget_ <= 0) {
      return Automaton::kNoMatch;
    }
    if (sure != items.end() && sure->rule == items.front().rule) {
      return verdicts_[sure->rule];
    }
    if (std::any_of(items.begin(), items.end(),
                    [byte](const Item& item) { return item.box->bytes > byte; })) {
      return split(field, byte, items);
    }
    RuleList rules;
    for (const Item& item : items) {
      if (rules.empty() || rules.back() != item.rule) {
        rules.push_back(item.rule);
      }
    }
    return from_field(field + 1, rules);
  }

  /// Cuts the byte's values into runs that keep the same items.
  Step split(std::size_t field, std::size_t byte, std::span<const Item> items) {
    std::vector<std::uint16_t> cuts = cuts_of(byte, items);
    std::vector<std::vector<Item>> kept(cuts.size() - 1);
    for (const Item& item : items) {
      auto cut = std::lower_bound(cuts.begin(), cuts.end(), item.box->low[byte]);
      for (; *cut <= item.box->high[byte] && budget_ > 0; ++cut, --budget_) {
        kept[cut - cuts.begin()].push_back(item);
      }
    }
    std::vector<Step> runs;
    runs.reserve(kept.size());
    for (const std::vector<Item>& some : kept) {
      runs.push_back(from_byte(field, byte + 1, some));
    }
    return add_row(kFieldOffsets[field] + byte, cuts, runs);
  }

  static std::vector<std::uint16_t> cuts_of(std::size_t byte, std::span<const Item> items) {
    std::bitset<257> seen;
    std::vector<std::uint16_t> cuts;
    const auto cut_at = [&](std::uint16_t value) {
      if (!seen[value]) {
        seen[value] = true;
        cuts.push_back(value);
      }
    };
    cut_at(0);
    cut_at(256);
    for (const Item& item : items) {
      cut_at(item.box->low[byte]);
      cut_at(item.box->high[byte] + 1);
    }
    std::sort(cuts.begin(), cuts.end());
    return cuts;
  }

  /// The runs at either end that lead to the same step take no room.
  Step add_row(std::size_t offset, std::span<const std::uint16_t> cuts,
               std::span<const Step> runs) {
    const Step otherwise = cuts[1] > 256 - cuts[runs.size() - 1] ? runs.front() : runs.back();
    std::size_t first = 0;
    std::size_t end = runs.size();
    for (; first < end && runs[first] == otherwise; ++first) {
    }
    for (; first < end && runs[end - 1] == otherwise; --end) {
    }
    if (first == end) {
      return otherwise;
    }
    const Step step = Automaton::look(offset, cuts[first], cuts[end] - cuts[first], steps_.size());
    for (std::size_t run = first; run < end; ++run) {
      steps_.insert(steps_.end(), cuts[run + 1] - cuts[run], runs[run]);
    }
    steps_.push_back(otherwise);
    budget_ -= (cuts[end] - cuts[first]) / 16;
    return step;
  }

  Boxes boxes_;
  /// By a rule's place among the chosen.
  std::vector<Step> verdicts_;
  HugeVector<Step>& steps_;
  std::vector<std::unordered_map<RuleList, Step, boost::hash<RuleList>>> known_;
  std::int64_t budget_;
};

}  // namespace

Automaton::Opening Automaton::opening_from(Step start) const {
  Opening opening{.matched = start};
  // A verdict's top bit makes its count too large to pass for one.
  while (opening.matched >> 48 == 1) {
    const std::size_t offset = opening.matched >> 32 & 0xff;
    const auto row = static_cast<std::uint32_t>(opening.matched);
    const std::size_t word = offset / 8 * 8;
    if (opening.mask != 0 && (word != opening.offset || steps_[row + 1] != opening.otherwise)) {
      break;
    }
    const std::size_t shift = offset % 8 * 8;
    opening = {word, opening.mask | std::uint64_t{0xff} << shift,
               opening.value | (opening.matched >> 40 & 0xff) << shift, steps_[row],
               steps_[row + 1]};
  }
  return opening;
}

Step Automaton::add_overruling(std::span<const Rule> rules, Family family) {
  RuleList all(rules.size());
  std::iota(all.begin(), all.end(), 0);
  Builder builder(rules, all, family, true, steps_);
  builder.overrule();
  const std::optional<Step> start = builder.run();
  if (!start) {
    throw std::length_error("the rules overlap too much for one automaton");
  }
  return *start;
}

std::optional<Automaton> Automaton::build(std::span<const Rule> rules,
                                          std::span<const std::uint32_t> chosen, Family family,
                                          bool frugal) {
  Automaton automaton;
  const std::optional<Step> start = Builder(rules, chosen, family, frugal, automaton.steps_).run();
  if (!start) {
    return std::nullopt;
  }
  automaton.start_ = *start;
  automaton.opening_ = automaton.opening_from(*start);
  automaton.steps_.shrink_to_fit();
  return automaton;
}

}  // namespace fairway::net
