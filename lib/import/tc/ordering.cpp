#include "import/tc/ordering.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace fairway::import::tc {
namespace {

constexpr std::size_t kMostComparisons = 200'000'000;
constexpr std::size_t kMostOverlaps = 5'000'000;
constexpr std::size_t kMostPieces = 1'000;
constexpr std::size_t kMostCuts = 50'000'000;

/// A number for each leaf, by name.
using Ranks = std::map<std::string, std::size_t, std::less<>>;

/// Sorts siblings by the least rank below each, or by the greatest, and returns that rank.
std::size_t sort_tree(std::vector<Node>& nodes, const Ranks& ranks, bool by_greatest) {
  std::multimap<std::size_t, Node> sorted;
  for (Node& node : nodes) {
    const auto own = ranks.find(node.name);
    const std::size_t rank = !node.children.empty() ? sort_tree(node.children, ranks, by_greatest)
                             : own != ranks.end()   ? own->second
                                                    : SIZE_MAX;
    sorted.emplace(rank, std::move(node));
  }
  std::size_t result = SIZE_MAX;
  nodes.clear();
  for (auto& [rank, node] : sorted) {
    result = nodes.empty() || (by_greatest && rank != SIZE_MAX) ? rank : result;
    nodes.push_back(std::move(node));
  }
  return result;
}

template <typename Visitor>
void for_each_leaf(std::vector<Node>& nodes, const Visitor& visit) {
  for (Node& node : nodes) {
    node.children.empty() ? visit(node) : for_each_leaf(node.children, visit);
  }
}

class Placer {
 public:
  Placer(std::vector<Decision> decisions, PortPlan& port, Notes& notes)
      : decisions_(std::move(decisions)), earlier_(decisions_.size()), port_(port), notes_(notes) {}

  void run(const std::vector<std::string>& port_names) {
    find_overlaps();
    drop_needless();
    const std::vector<std::size_t> places = choose_order();
    std::map<std::string_view, std::vector<Match>> matches;
    for (std::size_t index = 0; index < decisions_.size(); ++index) {
      if (kept_[index]) {
        std::ranges::move(pieces_of(index, places),
                          std::back_inserter(matches[decisions_[index].leaf]));
      }
    }
    for_each_leaf(port_.classes, [&](Node& leaf) {
      leaf.rules = rules_text(std::move(matches[leaf.name]), port_names);
      if (leaf.rules.empty() && leaf.name != port_.default_leaf) {
        leaf.comment = "no packet comes here: add a match";
        notes_.warn(leaf.line,
                    fmt::format("no filter that is carried over leads to class {}", leaf.name),
                    "Give it a 'match'.");
      }
    });
  }

 private:
  [[noreturn]] void give_up(const Decision& decision) {
    notes_.fatal(decision.line, "this filter overlaps too many others to be put in Fairway's order",
                 "Make the filters disjoint, or give those of one class neighbouring priorities.");
  }

  /// Sweeps along the address that most filters name, so that large tables cost little.
  void find_overlaps() {
    const auto naming = [&](Field field) {
      return std::ranges::count_if(decisions_,
                                   [field](const Decision& d) { return d.match.restricts(field); });
    };
    const Field field = naming(kSrc) > naming(kDst) ? kSrc : kDst;
    const auto start = [&](std::size_t index) {
      const Match& match = decisions_[index].match;
      return std::pair(match.family, match.fields[field].front().first);
    };
    std::vector<std::size_t> order(decisions_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, start);
    std::size_t comparisons = 0;
    std::size_t overlaps = 0;
    for (auto one = order.begin(); one != order.end(); ++one) {
      const Decision& a = decisions_[*one];
      const std::pair end(a.match.family, a.match.fields[field].back().last);
      for (auto other = one + 1; other != order.end() && start(*other) <= end; ++other) {
        const Decision& b = decisions_[*other];
        if (a.match.overlaps(b.match) && a.leaf != b.leaf) {
          earlier_[std::max(*one, *other)].push_back(std::min(*one, *other));
          ++overlaps;
        }
        if (++comparisons > kMostComparisons || overlaps > kMostOverlaps) {
          give_up(a);
        }
      }
    }
  }

  /// A filter that an earlier one covers does nothing. Nor does a last word for the default.
  void drop_needless() {
    kept_.assign(decisions_.size(), true);
    std::vector<bool> shields(decisions_.size());
    for (std::size_t index = decisions_.size(); index-- > 0;) {
      const Decision& decision = decisions_[index];
      std::vector<std::size_t>& earlier = earlier_[index];
      std::sort(earlier.begin(), earlier.end());
      const auto cover = std::ranges::find_if(earlier, [&](std::size_t other) {
        return decision.match.without(decisions_[other].match).empty();
      });
      const bool to_default = decision.leaf == port_.default_leaf;
      if (cover != earlier.end() && decisions_[*cover].line != decision.line && !to_default &&
          !decision.partial) {
        notes_.warn(
            decision.line,
            fmt::format("the filter on line {} comes first and takes this one's IPv{} packets",
                        decisions_[*cover].line,
                        decision.match.family == net::Family::ipv4 ? 4 : 6),
            "So it is in Linux. Without 'prio', a later filter comes before an earlier one.");
      }
      kept_[index] = cover == earlier.end() && (!to_default || shields[index] || earlier.empty());
      if (!kept_[index]) {
        earlier.clear();
      }
      for (const std::size_t other : earlier) {
        shields[other] = true;
      }
    }
  }

  /// For each decision, the place of its leaf in the file.
  std::vector<std::size_t> places_in(std::vector<Node>& tree) const {
    Ranks ranks;
    for_each_leaf(tree, [&](Node& leaf) { ranks.emplace(leaf.name, ranks.size()); });
    std::vector<std::size_t> places;
    std::ranges::transform(decisions_, std::back_inserter(places),
                           [&](const Decision& decision) { return ranks.at(decision.leaf); });
    return places;
  }

  [[nodiscard]] std::size_t cost_of(const std::vector<std::size_t>& places) const {
    std::size_t cost = 0;
    for (std::size_t index = 0; index < decisions_.size(); ++index) {
      for (const std::size_t other : earlier_[index]) {
        const Match& cut = decisions_[other].match;
        const bool spelt =
            !cut.restricts(kVlan) && !cut.restricts(kInnerVlan) && !cut.restricts(kInPort);
        cost += places[other] < places[index] ? 0 : spelt ? 1 : kMostOverlaps;
      }
    }
    return cost;
  }

  /// The order of the ids, unless that of the leaves' first or last filters needs fewer cuts.
  std::vector<std::size_t> choose_order() {
    std::vector<std::size_t> best = places_in(port_.classes);
    for (const bool by_last : {false, true}) {
      Ranks ranks;
      for (std::size_t index = 0; index < decisions_.size(); ++index) {
        if (kept_[index] && (by_last || !ranks.contains(decisions_[index].leaf))) {
          ranks[decisions_[index].leaf] = index;
        }
      }
      std::vector<Node> tree = port_.classes;
      sort_tree(tree, ranks, by_last);
      if (std::vector<std::size_t> places = places_in(tree); cost_of(places) < cost_of(best)) {
        best = std::move(places);
        port_.classes = std::move(tree);
      }
    }
    return best;
  }

  std::vector<Match> pieces_of(std::size_t index, const std::vector<std::size_t>& places) {
    const Decision& decision = decisions_[index];
    std::vector<Match> pieces{decision.match};
    for (const std::size_t other : earlier_[index]) {
      if (!kept_[other] || places[other] < places[index]) {
        continue;
      }
      std::vector<Match> rest;
      for (const Match& piece : pieces) {
        std::ranges::move(piece.without(decisions_[other].match), std::back_inserter(rest));
        cuts_ += piece.fields[kSrc].size() + piece.fields[kDst].size() + kFields;
      }
      pieces = std::move(rest);
      if (pieces.size() > kMostPieces || cuts_ > kMostCuts) {
        give_up(decision);
      }
    }
    for (Match& piece : pieces) {
      for (const auto& [field, unspelt] :
           {std::pair(kVlan, kUntagged), {kInnerVlan, kUntagged}, {kInPort, kOtherPort}}) {
        if (piece.restricts(field) && piece.fields[field].back().last == unspelt) {
          piece.fields[field] = decision.match.fields[field];
          notes_.warn(
              decision.line,
              "this filter now also takes packets that an earlier one chose by VLAN or "
              "input device",
              "A rule cannot leave those out, and no order of the classes puts them first.");
        }
      }
    }
    return pieces;
  }

  std::vector<Decision> decisions_;
  /// For each decision, those before it that give some of its packets to another leaf.
  std::vector<std::vector<std::size_t>> earlier_;
  std::vector<bool> kept_;
  std::size_t cuts_ = 0;
  PortPlan& port_;
  Notes& notes_;
};

}  // namespace

void place_rules(std::vector<Decision> decisions, const std::vector<std::string>& port_names,
                 PortPlan& port, Notes& notes) {
  Placer(std::move(decisions), port, notes).run(port_names);
}

}  // namespace fairway::import::tc
