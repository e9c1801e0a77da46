#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "import/tc/gaps.hpp"
#include "import/tc/tree.hpp"

namespace fairway::import::tc {
namespace {

constexpr std::string_view kUnclassified = "unclassified";

Node* find_node(std::vector<Node>& nodes, std::string_view name) {
  for (Node& node : nodes) {
    if (Node* found = node.name == name ? &node : find_node(node.children, name)) {
      return found;
    }
  }
  return nullptr;
}

/// Follows each filter as Linux does: one that names an inner class leads on to that class's own.
class FilterWalker {
 public:
  FilterWalker(const Device& device, const Shape& shape, const Firewall& firewall, PortPlan& port,
               FilterContext& context)
      : shape_(shape),
        root_(shape.root),
        port_(port),
        notes_(context.notes),
        chains_(read_filters(device, root_.id, context)) {
    for (const net::Family family : {net::Family::ipv4, net::Family::ipv6}) {
      std::ranges::move(firewall.marks(family, device.name, context), std::back_inserter(marked_));
    }
    drop_filters_for_absent_marks(context);
  }

  std::vector<Decision> run() {
    port_.default_leaf = is_leaf(shape_.default_class) ? id_text(shape_.default_class)
                                                       : add_unclassified(root_.line);
    for (const Marked& packets : marked_) {
      follow_marked(packets);
    }
    for (const auto& [owner, selections] : chains_) {
      for (const Selection& selection : selections) {
        if (!consulted_.contains(owner)) {
          notes_.warn(
              selection.line,
              fmt::format("no packet comes to the filters of {}, so this one is left out",
                          id_text(owner)),
              "Linux tries a class's filters only if it has children, and a filter names it.");
        }
      }
    }
    note_gaps(gaps_, decisions_, port_, notes_);
    return std::move(decisions_);
  }

 private:
  [[nodiscard]] bool is_class(Id id) const {
    return id != root_.id && shape_.children.contains(id);
  }
  [[nodiscard]] bool is_leaf(Id id) const { return is_class(id) && shape_.children.at(id).empty(); }

  static bool accepts(const Selection& selection, std::uint32_t mark) {
    return std::ranges::all_of(selection.marks,
                               [mark](const MarkTest& test) { return test.passes(mark); });
  }

  /// Something that is not in the file may set the mark, so its packets are not known.
  void drop_filters_for_absent_marks(FilterContext& context) {
    std::set<std::uint32_t> marks;
    for (const Marked& packets : marked_) {
      marks.insert(packets.mark);
    }
    for (auto& [owner, selections] : chains_) {
      for (Selection& selection : selections) {
        if (std::ranges::none_of(marks,
                                 [&](std::uint32_t mark) { return accepts(selection, mark); })) {
          context.note_dropped(selection.line, {"a firewall mark that no followed rule sets"});
          selection.kind = Selection::Kind::left_out;
          selection.marks.clear();
        }
      }
    }
  }

  /// A class that the firewall has set comes before all filters.
  void follow_marked(const Marked& packets) {
    mark_ = packets.mark;
    partial_ = !packets.match.covers(Match(packets.match.family));
    const Id set = packets.set_class;
    if (is_leaf(set) || (is_class(set) && root_.kind != "hfsc") ||
        (set == root_.id && root_.kind == "htb")) {
      consulted_.insert(root_.id);
      const std::string leaf = leaf_for({packets.match, set, packets.line}, packets.match);
      decisions_.push_back({packets.match, leaf, packets.line, partial_});
      return;
    }
    follow(root_.id, packets.match);
    if (partial_) {  // keeps them from the filters for other marks
      decisions_.push_back({packets.match, port_.default_leaf, packets.line, true});
    }
  }

  void follow(Id owner, const Match& scope) {
    consulted_.insert(owner);
    const auto chain = chains_.find(owner);
    if (chain == chains_.end()) {
      return;
    }
    path_.push_back(owner);
    for (const Selection& selection : chain->second) {
      if (++steps_ > 400 * kMostSelections || decisions_.size() + gaps_.size() > kMostSelections) {
        notes_.fatal(selection.line,
                     fmt::format("the filters unfold into more than {} rules", kMostSelections),
                     "Each filter that names an inner class multiplies that class's filters.");
      }
      if (accepts(selection, mark_) && selection.match.overlaps(scope) && take(selection, scope) &&
          partial_ && selection.match.covers(scope)) {
        break;
      }
    }
    path_.pop_back();
  }

  /// Returns whether the filter decides on its packets within `scope`.
  bool take(Selection selection, const Match& scope) {
    Match& match = selection.match;
    match.narrow(scope);
    if (selection.kind == Selection::Kind::left_out) {
      gaps_.push_back({match, id_text(selection.target), selection.line, decisions_.size()});
      return false;
    }
    if (selection.kind == Selection::Kind::by_mark) {
      if (major_of(mark_) != 0 && major_of(mark_) != root_.id) {
        return false;
      }
      selection.target = mark_;
    }
    const std::string leaf = selection.kind == Selection::Kind::spread
                                 ? leaf_for_spread(selection, match)
                                 : leaf_for(selection, match);
    decisions_.push_back({match, leaf, selection.line, partial_});
    return true;
  }

  /// The leaf for the packets of `match` that no filter further down takes.
  std::string leaf_for(const Selection& selection, const Match& match) {
    const Id target = selection.target;
    if (is_leaf(target)) {
      return id_text(target);
    }
    if (target == root_.id && root_.kind == "htb") {
      return add_unclassified(selection.line);
    }
    if (!is_class(target) || std::ranges::count(path_, target) != 0) {
      notes_.warn(selection.line,
                  fmt::format("there is no class {} below this filter, so its packets go to {}",
                              id_text(target), port_.default_leaf),
                  "So they do in Linux. Ids are hexadecimal, and have a major and a minor number.");
      return port_.default_leaf;
    }
    follow(target, match);
    if (root_.kind == "cbq") {
      return add_own_leaf(target);
    }
    if (!chains_.contains(target)) {
      notes_.warn(
          selection.line,
          fmt::format("class {} has children and no filters, so this filter's packets go to {}",
                      id_text(target), port_.default_leaf),
          "So they do in Linux. Name a leaf.");
    }
    return port_.default_leaf;
  }

  /// No rule can deal packets out, but they can stay below the same parent and its ceiling.
  std::string leaf_for_spread(const Selection& selection, const Match& match) {
    const auto parent = std::ranges::find_if(shape_.children, [&](const auto& pair) {
      return std::ranges::count(pair.second, selection.target) != 0;
    });
    const bool below_class = parent != shape_.children.end() && is_class(parent->first);
    std::string leaf = below_class ? add_own_leaf(parent->first) : leaf_for(selection, match);
    if (!spread_.insert(selection.line).second) {
      return leaf;
    }
    if (selection.hosts != Hosts::none && leaf != port_.default_leaf) {
      share_by_host(selection, leaf);
    } else {
      notes_.warn(
          selection.line,
          fmt::format("the packets that this filter deals out from class {} on all go to {}",
                      id_text(selection.target), leaf),
          "The other classes' own rates and ceilings no longer apply. Give each a 'match'.");
    }
    return leaf;
  }

  /// Each host had one of the classes, so the first one's ceiling becomes each host's.
  void share_by_host(const Selection& selection, const std::string& name) {
    Node* const leaf = find_node(port_.classes, name);
    const Node* const first = find_node(port_.classes, id_text(selection.target));
    if (leaf == nullptr) {
      return;
    }
    leaf->hosts = selection.hosts;
    if (first != nullptr && first != leaf) {
      const std::optional<Curve>& most = first->bounded ? first->guarantee : first->ceiling;
      leaf->host_ceiling = most ? most->m2 : Rate{};
      leaf->queue = first->queue;
    }
    notes_.warn(
        selection.line,
        fmt::format("the hosts that this filter deals out from class {} on share {} equally",
                    id_text(selection.target), name),
        "They have per_host in place of those classes, and at most the first one's ceiling.");
  }

  /// HTB sends such packets at once, HFSC drops them, and CBQ sends them from the root.
  std::string add_unclassified(Line line) {
    std::string name(kUnclassified);
    const bool htb = root_.kind == "htb";
    if (added_.insert(root_.id).second) {
      Node& leaf = port_.classes.emplace_back();
      leaf.name = name;
      leaf.line = line;
      leaf.share = Curve::line(htb ? port_.rate
                                   : std::max(Rate{port_.rate.bits_per_second / 100}, kMinRate));
      leaf.priority = root_.kind == "cbq" ? sched::kLowestPriority : 0;
    } else if (line == root_.line) {
      return name;
    }
    const std::string cause =
        line != root_.line ? "this filter names the qdisc itself"
        : shape_.default_class != 0
            ? fmt::format("the default, {}, is no leaf", id_text(shape_.default_class))
            : "there is no default class";
    notes_.warn(
        line,
        fmt::format("{}: Linux {} unclassified packets{}, and here they go to the new leaf '{}'",
                    cause, root_.kind == "hfsc" ? "drops" : "sends", htb ? " unshaped" : "", name),
        "It has a 'share' and no guarantee. Change that, or name another 'default'.");
    return name;
  }

  /// Linux's CBQ queues packets in inner classes too.
  std::string add_own_leaf(Id id) {
    std::string name = id_text(id) + "-own";
    Node* parent = added_.insert(id).second ? find_node(port_.classes, id_text(id)) : nullptr;
    if (parent != nullptr) {
      Node& leaf = parent->children.emplace_back();
      leaf.name = name;
      leaf.line = parent->line;
      leaf.share = parent->share;
      notes_.warn(parent->line,
                  fmt::format("the packets of class {} that no child takes go to its new leaf {}",
                              parent->name, name),
                  "In Fairway only a leaf has a queue.");
    }
    return name;
  }

  const Shape& shape_;
  const Entry& root_;
  PortPlan& port_;
  Notes& notes_;
  std::map<Id, std::vector<Selection>> chains_;
  std::set<Id> consulted_;
  std::set<Id> added_;
  std::vector<Id> path_;
  std::vector<Decision> decisions_;
  std::vector<Marked> marked_;
  /// Of the packets that are being followed, and whether they are only some of their family.
  std::uint32_t mark_ = 0;
  bool partial_ = false;
  std::vector<Gap> gaps_;
  std::set<Line> spread_;
  std::size_t steps_ = 0;
};

}  // namespace

void classify(const Device& device, const Shape& shape, const Firewall& firewall, PortPlan& port,
              FilterContext& context) {
  std::vector<Decision> decisions = FilterWalker(device, shape, firewall, port, context).run();
  context.notes.throw_if_errors();
  const std::vector<std::string> pair{"lan", "wan"};
  place_rules(std::move(decisions), context.paired ? pair : context.port_names, port,
              context.notes);
}

}  // namespace fairway::import::tc
