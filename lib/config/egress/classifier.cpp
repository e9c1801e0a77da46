#include <fmt/core.h>

#include <numeric>

#include "config/egress/draft.hpp"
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
    Rules narrowed = narrow(id, scope);
    if (const std::optional<ClassId> taker = leaf ? id : visit_children(id, narrowed)) {
      for (Rule& rule : narrowed) {
        rule.leaf = *taker;
        rules_.push_back(std::move(rule));
      }
    }
    return std::nullopt;
  }

  Rules narrow(ClassId id, const Rules& scope) {
    const Rules own = std::move(draft_.sources[id].rules);
    Rules narrowed;
    Usage& usage = draft_.usage;
    for (const Rule& rule : own) {
      for (const Rule& outer : scope) {
        std::optional<Rule> both = intersect(rule, outer);
        usage.rule_values += std::max(value_count(rule), both ? value_count(*both) : 1);
        usage.rules += both ? 1 : 0;
        if (usage.rules > kMaxRules || usage.rule_values > kMaxRuleValues) {
          draft_.diagnostics.fatal(
              draft_.sources[id].position,
              fmt::format(
                  "narrowed by their parents', the rules pass the limit of {} rules or {} values",
                  kMaxRules, kMaxRuleValues),
              "Each rule of a parent multiplies its children's: use one rule with a list of "
              "values.");
        }
        if (both) {
          narrowed.push_back(std::move(*both));
        }
      }
    }
    return narrowed;
  }

  Draft& draft_;
  std::optional<ClassId> default_leaf_;
  ClassId next_ = 0;
  Rules rules_;
};

/// Only as far as is cheap to see: leaves with no rule, or none but copies of earlier ones.
void warn_of_unreachable(const net::ClassifierSpec& classifier, Draft& draft) {
  const Rules& rules = classifier.rules;
  const auto everything = std::find_if(rules.begin(), rules.end(),
                                       [](const Rule& rule) { return value_count(rule) == 0; });
  std::vector<std::uint32_t> order(everything - rules.begin() +
                                   (everything == rules.end() ? 0 : 1));
  std::iota(order.begin(), order.end(), 0);
  const auto before = [&](std::uint32_t a, std::uint32_t b) {
    return matches_before(rules[a], rules[b]);
  };
  std::stable_sort(order.begin(), order.end(), before);

  std::vector<bool> reached(draft.sources.size());
  reached[classifier.default_leaf] = true;
  for (std::size_t at = 0; at < order.size(); ++at) {
    if (at == 0 || before(order[at - 1], order[at])) {
      reached[rules[order[at]].leaf] = true;
    }
  }
  for (ClassId id = 0; id < reached.size(); ++id) {
    if (draft.spec.classes[id].leaf && !reached[id]) {
      draft.warnings.add("unreachable", draft.sources[id].position, [&] {
        return BadValue{
            fmt::format("no packet can reach class {}", quote(draft.spec.classes[id].name)),
            "Give it a 'match' that overlaps its parents' and that no earlier leaf has."};
      });
    }
  }
}

}  // namespace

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
  warn_of_unreachable(classifier, draft);
  return classifier;
}

}  // namespace fairway::config
