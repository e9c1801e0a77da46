#include <fmt/core.h>

#include <algorithm>

#include "config/egress/draft.hpp"
#include "config/egress/hidden_rules.hpp"
#include "config/egress/rule_algebra.hpp"

namespace fairway::config {
namespace {

using net::Rule;
using Rules = std::vector<Rule>;

std::optional<ClassId> find_class(const Draft& draft, std::string_view name) {
  const auto& classes = draft.spec.classes;
  const auto found =
      std::find_if(classes.begin(), classes.end(),
                   [name](const sched::ClassSpec& spec) { return spec.name == name; });
  return found == classes.end() ? std::nullopt : std::optional<ClassId>(found - classes.begin());
}

std::optional<ClassId> read_default(const Field& field, const Draft& draft) {
  return field.parse([&](std::string_view name) {
    const std::optional<ClassId> id = find_class(draft, name);
    if (id && draft.spec.classes[*id].leaf) {
      return *id;
    }
    std::vector<std::string_view> leaves;
    for (const sched::ClassSpec& spec : draft.spec.classes) {
      if (spec.leaf) {
        leaves.push_back(spec.name);
      }
    }
    throw BadValue{id ? "is not a leaf" : "names no class of this port", suggestion(name, leaves)};
  });
}

/// Walks the tree, and gives each leaf its rules as narrowed by its ancestors'.
class Narrowing {
 public:
  Narrowing(Draft& draft, std::optional<ClassId> default_leaf)
      : draft_(draft), default_leaf_(default_leaf) {
    rules_.reserve(draft.sources.size());
  }

  /// Returns the leaf for what the top level's rules leave over, if one lacks rules.
  std::optional<ClassId> run() { return visit_children(kNoClass, Rules(1)); }
  Rules take_rules() { return std::move(rules_); }
  /// For each rule, which of its leaf's own it stems from, counted from 1. Zero for the rest of a
  /// parent's traffic.
  [[nodiscard]] const std::vector<std::uint32_t>& numbers() const { return numbers_; }

 private:
  /// Each returns the leaf without rules that takes the rest of `scope`: the default, or the first.
  std::optional<ClassId> visit_children(ClassId parent, const Rules& scope) {
    std::optional<ClassId> rest;
    while (next_ < draft_.sources.size() && draft_.spec.classes[next_].parent == parent) {
      const std::optional<ClassId> candidate = visit(next_++, scope);
      rest = !rest || (candidate && candidate == default_leaf_) ? candidate : rest;
    }
    return rest;
  }

  std::optional<ClassId> visit(ClassId id, const Rules& scope) {
    const bool leaf = draft_.spec.classes[id].leaf;
    if (draft_.sources[id].rules.empty()) {
      return leaf ? id : visit_children(id, scope);
    }
    ClassSource& source = draft_.sources[id];
    Rules narrowed = narrow(std::exchange(source.rules, {}), scope, source.position, draft_);
    source.matches = true;
    for (const Rule& rule : std::span(narrowed).first(leaf ? 0 : narrowed.size())) {
      source.rules.emplace_back(rule).leaf = id;
    }
    if (const std::optional<ClassId> taker = leaf ? id : visit_children(id, narrowed)) {
      source.taker = *taker;
      for (Rule& rule : narrowed) {
        numbers_.push_back(leaf ? rule.leaf : 0);
        rule.leaf = *taker;
        rules_.push_back(std::move(rule));
      }
    }
    return std::nullopt;
  }

  Draft& draft_;
  std::optional<ClassId> default_leaf_;
  ClassId next_ = 0;
  Rules rules_;
  std::vector<std::uint32_t> numbers_;
};

std::string advice_on(const sched::ClassSpec& hider) {
  return fmt::format(
      "Earlier rules, such as one of class {}, take its packets: the first "
      "match wins. Move it before them, or narrow them.",
      quote(hider.name));
}

void warn_of_hidden(const net::ClassifierSpec& classifier, std::span<const std::uint32_t> numbers,
                    Draft& draft) {
  const Rules& rules = classifier.rules;
  const auto name = [&](ClassId id) { return quote(draft.spec.classes[id].name); };
  const std::vector<ClassId> hiders = find_hidden(classifier);
  std::vector<bool> reached(draft.sources.size());
  std::vector<ClassId> class_hiders(reached.size(), kNoClass);
  reached[classifier.default_leaf] = true;
  for (std::size_t at = 0; at < rules.size(); ++at) {
    reached[rules[at].leaf] = reached[rules[at].leaf] || hiders[at] == kNoClass;
    class_hiders[rules[at].leaf] = hiders[at];
  }
  for (ClassId id = 0; id < reached.size(); ++id) {
    if (draft.spec.classes[id].leaf && !reached[id]) {
      warn_of_unreachable(
          draft.spec.classes[id], draft.sources[id],
          class_hiders[id] != kNoClass ? &draft.spec.classes[class_hiders[id]] : nullptr, draft);
    }
  }
  // A written rule is hidden if all that narrowing made of it is.
  for (std::size_t first = 0, end = 0; first < rules.size(); first = end) {
    const ClassId leaf = rules[first].leaf;
    bool hidden = reached[leaf] && numbers[first] != 0;
    for (; end < rules.size() && rules[end].leaf == leaf && numbers[end] == numbers[first]; ++end) {
      hidden = hidden && hiders[end] != kNoClass;
    }
    if (hidden) {
      draft.warnings.add("hidden", draft.sources[leaf].position, [&] {
        return BadValue{
            fmt::format("no packet can reach rule {} of class {}", numbers[first], name(leaf)),
            advice_on(draft.spec.classes[hiders[first]])};
      });
    }
  }
}

}  // namespace

Rules narrow(std::span<const Rule> own, std::span<const Rule> scope, Position where, Draft& draft) {
  Rules narrowed;
  Usage& usage = draft.usage;
  for (const Rule& rule : own) {
    for (const Rule& outer : scope) {
      std::optional<Rule> both = intersect(rule, outer);
      usage.rule_values += std::max(value_count(rule), both ? value_count(*both) : 1);
      usage.rules += both ? 1 : 0;
      if (usage.rules > kMaxRules || usage.rule_values > kMaxRuleValues) {
        draft.diagnostics.fatal(
            where,
            fmt::format(
                "narrowed by their parents', the rules pass the limit of {} rules or {} values",
                kMaxRules, kMaxRuleValues),
            "Each rule of a parent multiplies its children's: use one rule with a list of "
            "values.");
      }
      if (both) {
        both->leaf = &rule - own.data() + 1;
        narrowed.push_back(std::move(*both));
      }
    }
  }
  return narrowed;
}

void warn_of_unreachable(const sched::ClassSpec& leaf, const ClassSource& source,
                         const sched::ClassSpec* hider, Draft& draft) {
  draft.warnings.add("unreachable", source.position, [&] {
    return BadValue{
        fmt::format("no packet can reach class {}", quote(leaf.name)),
        hider != nullptr
            ? advice_on(*hider)
            : "Give it a 'match' that overlaps its parents' and that no earlier leaf has."};
  });
}

net::ClassifierSpec build_classifier(const Field& default_leaf, Draft& draft) {
  std::optional<ClassId> chosen = read_default(default_leaf, draft);
  if (const std::optional<ClassId> named = find_class(draft, "default");
      !chosen && named && draft.spec.classes[*named].leaf) {
    chosen = named;
  }
  Narrowing narrowing(draft, chosen);
  const std::optional<ClassId> without_rules = narrowing.run();
  const auto last_leaf = static_cast<ClassId>(draft.sources.size() - 1);
  net::ClassifierSpec classifier{narrowing.take_rules(),
                                 chosen.value_or(without_rules.value_or(last_leaf))};
  if (std::ranges::any_of(draft.sources,
                          [](const ClassSource& source) { return source.dscp.has_value(); })) {
    std::ranges::transform(draft.sources, std::back_inserter(classifier.dscps), &ClassSource::dscp);
  }
  if (!draft.context.by_rules_alone) {
    return classifier;
  }
  if (!chosen && !without_rules) {
    draft.diagnostics.warning(
        default_leaf.position(),
        fmt::format("there is no 'default', so what no rule matches goes to the last leaf, {}",
                    quote(draft.spec.classes[last_leaf].name)),
        "Name the leaf for it with 'default'.");
  }
  if (!draft.diagnostics.has_errors()) {
    warn_of_hidden(classifier, narrowing.numbers(), draft);
  }
  return classifier;
}

}  // namespace fairway::config
