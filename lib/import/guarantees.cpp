#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "config/document/quantity.hpp"
#include "import/plan.hpp"

namespace fairway::import {
namespace {

/// What admission adds up: the nearest guarantees below a class.
Rate guaranteed(const std::vector<Node>& nodes) {
  Rate sum;
  for (const Node& node : nodes) {
    sum = sum + (node.guarantee ? node.guarantee->m2 : guaranteed(node.children));
  }
  return sum;
}

Rate isolated(const std::vector<Node>& nodes) {
  Rate sum;
  for (const Node& node : nodes) {
    sum = sum + (node.isolated && node.guarantee ? node.guarantee->m2 : isolated(node.children));
  }
  return sum;
}

/// Parents come before their children.
void collect(std::vector<Node>& nodes, std::vector<Node*>& all) {
  for (Node& node : nodes) {
    all.push_back(&node);
    collect(node.children, all);
  }
}

std::vector<Node*> descendants(std::vector<Node>& nodes) {
  std::vector<Node*> all;
  collect(nodes, all);
  return all;
}

/// The class keeps its weight and its upper limit.
void give_up_guarantee(Node& node) {
  if (node.bounded || !node.share) {
    const bool lower = node.ceiling && node.guarantee && node.ceiling->m2 < node.guarantee->m2;
    node.ceiling = lower ? node.ceiling : node.guarantee;
  }
  node.share = node.share ? node.share : node.guarantee;
  node.guarantee.reset();
  node.bounded = node.isolated = false;
}

Rate rate_of(const Node* node) {
  return node->guarantee.value_or(Curve{}).m2;
}

/// Lowers the guarantees in proportion. Small ones, such as voice's, are spared if they take at
/// most half together, and are taken out of `leaves`.
void lower_to_fit(std::vector<Node*>& leaves, Rate most) {
  const auto is_small = [most](const Node* leaf) {
    return rate_of(leaf).bits_per_second <= most.bits_per_second / 10;
  };
  Uint128 all = 0;
  Uint128 spared = 0;
  for (const Node* leaf : leaves) {
    all += rate_of(leaf).bits_per_second;
    spared += is_small(leaf) ? rate_of(leaf).bits_per_second : 0;
  }
  spared = spared <= most.bits_per_second / 2 ? spared : 0;
  std::erase_if(leaves, [&](const Node* leaf) { return spared != 0 && is_small(leaf); });
  const auto lowered = [&](Rate rate) {
    const auto bits = static_cast<std::uint64_t>(rate.bits_per_second *
                                                 (most.bits_per_second - spared) / (all - spared));
    return Rate{bits < kMinRate.bits_per_second ? 0 : bits - (bits < 100'000 ? 0 : bits % 1000)};
  };
  for (Node* leaf : leaves) {
    const Curve old = leaf->guarantee.value_or(Curve{});
    give_up_guarantee(*leaf);
    if (const Rate rate = lowered(old.m2)) {
      leaf->guarantee = old.burst.count != 0
                            ? Curve{sched::ServiceCurve::from_delay(old.burst, old.delay, rate),
                                    old.burst, old.delay}
                            : Curve{{lowered(old.m1), old.d, rate}, {}, {}};
    }
  }
}

/// Whether the real-time curves together stay under the link's line. They bend only at each `d`.
bool curves_fit(std::span<Node* const> leaves, std::size_t straightened, Rate link) {
  std::vector<std::pair<Time, Int128>> bends;
  Int128 slope = -Int128{link.bits_per_second};
  for (std::size_t index = 0; index < leaves.size(); ++index) {
    const Curve curve = leaves[index]->guarantee.value_or(Curve{});
    const Int128 first = (index < straightened ? curve.m2 : curve.m1).bits_per_second;
    slope += first;
    bends.emplace_back(curve.d, curve.m2.bits_per_second - first);
  }
  std::sort(bends.begin(), bends.end());
  Time now{};
  Int128 excess = 0;
  return std::ranges::all_of(bends, [&](const std::pair<Time, Int128>& bend) {
    excess += slope * (bend.first - std::exchange(now, bend.first)).count();
    slope += bend.second;
    return excess <= 0;
  });
}

class Fitter {
 public:
  explicit Fitter(Notes& notes) : notes_(notes) {}

  void fit_port(PortPlan& port) {
    port_name_ = config::quote(port.name);
    for (Node& node : port.classes) {
      fit_class(node);
    }
    fit_below(port.classes, port.rate, "the link", port.line);
    keep_borrowers_supplied(port.classes, port.rate);
    fit_curves(port);
  }

 private:
  void fit_class(Node& node) {
    for (Node& child : node.children) {
      fit_class(child);
    }
    if (node.guarantee && node.ceiling && node.guarantee->m2 > node.ceiling->m2) {
      notes_.warn(
          node.line,
          fmt::format("class {} is guaranteed {}, above its ceiling: the guarantee is now {}",
                      config::quote(node.name), config::exact_text(node.guarantee->m2),
                      config::exact_text(node.ceiling->m2)),
          "Raise the ceiling if the class is to have more.");
      node.guarantee = Curve::line(node.ceiling->m2);
    }
    if (const std::optional<Curve>& most = node.bounded ? node.guarantee : node.ceiling) {
      fit_below(node.children, most->m2, config::quote(node.name), node.line);
    }
    if (const Rate below = guaranteed(node.children);
        node.guarantee && below > node.guarantee->m2) {
      notes_.warn(node.line,
                  fmt::format("the rates below {} add up to {}, more than its own: its 'rate' "
                              "becomes a 'share'",
                              config::quote(node.name), config::exact_text(below)),
                  "The classes below it keep their guarantees.");
      give_up_guarantee(node);
    }
    if (const std::optional<Curve>& most = node.bounded ? node.guarantee : node.ceiling) {
      keep_borrowers_supplied(node.children, most->m2);
    }
  }

  /// A parent's rate promises nothing to any packet, so those go first.
  void fit_below(std::vector<Node>& nodes, Rate most, std::string_view owner, Line line) {
    for (const bool leaves : {false, true}) {
      const Rate sum = guaranteed(nodes);
      if (sum <= most) {
        return;
      }
      std::vector<Node*> chosen = descendants(nodes);
      std::erase_if(chosen, [leaves](const Node* node) {
        return !node->guarantee || node->children.empty() != leaves;
      });
      if (leaves) {
        lower_to_fit(chosen, most);
      } else {
        std::ranges::for_each(chosen, [](Node* node) { give_up_guarantee(*node); });
      }
      if (!chosen.empty()) {
        notes_.warn(line,
                    fmt::format("the minimums below {} add up to {}, which oversubscribes its {}: "
                                "{} in {} of the {} below it, on port {}",
                                owner, config::exact_text(sum), config::exact_text(most),
                                leaves ? "'rate' is lowered" : "'share' stands for 'rate'",
                                chosen.size(), leaves ? "leaves" : "parents", port_name_),
                    "Each keeps its old rate as its 'share', a weight for what is spare. To choose "
                    "the guarantees yourself, lower the minimums until they fit.");
      }
    }
  }

  /// Under CBQ, a leaf without a rate never sends if isolated classes take all there is.
  void keep_borrowers_supplied(std::vector<Node>& nodes, Rate most) {
    if (isolated(nodes) + kMinRate <= most) {
      return;
    }
    const std::vector<Node*> all = descendants(nodes);
    if (std::ranges::none_of(all, [](Node* n) { return n->children.empty() && !n->guarantee; })) {
      return;
    }
    for (Node* node : all) {
      if (std::exchange(node->isolated, false)) {
        notes_.warn(node->line,
                    fmt::format("class {} is no longer isolated", config::quote(node->name)),
                    "Isolated classes would leave nothing for a class that has no rate.");
      }
    }
  }

  /// Straightens as few concave curves as it takes, those furthest ahead of their rates first.
  void fit_curves(PortPlan& port) {
    std::vector<Node*> leaves = descendants(port.classes);
    std::erase_if(leaves, [](Node* node) { return !node->guarantee || !node->children.empty(); });
    if (curves_fit(leaves, 0, port.rate)) {
      return;
    }
    const auto lead = [](const Node* node) {
      const Curve curve = node->guarantee.value_or(Curve{});
      return (Int128{curve.m1.bits_per_second} - curve.m2.bits_per_second) * curve.d.count();
    };
    std::stable_sort(leaves.begin(), leaves.end(),
                     [&](const Node* a, const Node* b) { return lead(a) > lead(b); });
    std::size_t too_few = 0;
    std::size_t enough = std::ranges::count_if(leaves, [&](Node* node) { return lead(node) > 0; });
    while (too_few + 1 < enough) {
      const std::size_t middle = (too_few + enough) / 2;
      (curves_fit(leaves, middle, port.rate) ? enough : too_few) = middle;
    }
    for (Node* node : std::span(leaves).first(enough)) {
      notes_.warn(node->line,
                  fmt::format("the real-time curves together exceed the link, so class {} keeps "
                              "its long-run rate but loses its delay guarantee",
                              config::quote(node->name)),
                  "Turn another leaf's 'rate' into a 'share' to make room for it.");
      node->guarantee = Curve::line(node->guarantee.value_or(Curve{}).m2);
    }
  }

  Notes& notes_;
  std::string port_name_;
};

}  // namespace

void fit_guarantees(PortPlan& port, Notes& notes) {
  Fitter(notes).fit_port(port);
}

}  // namespace fairway::import
