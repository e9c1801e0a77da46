#include "import/tc/firewall/marking.hpp"

#include <algorithm>
#include <array>
#include <set>

namespace fairway::import::tc {
namespace {

using Verdict = FirewallRule::Verdict;

constexpr std::size_t kMostMarkingSteps = 200'000'000;
constexpr std::size_t kMostMarked = 20'000;
/// nftables allows no more.
constexpr int kMostJumps = 16;
constexpr auto kHooks =
    std::to_array<std::string_view>({"prerouting", "forward", "output", "postrouting"});

bool jumps(const FirewallRule& rule) {
  return rule.verdict == Verdict::jump || rule.verdict == Verdict::go_to;
}

/// A jump to no chain is to a target such as LOG.
bool steers(const FirewallRule& rule, const FirewallTable& table) {
  return jumps(rule) ? table.contains(rule.target) : rule.verdict != Verdict::go_on;
}

void omit_rule(const FirewallRule& rule, const std::string& what, Notes& notes) {
  notes.omit(
      rule.line, "a firewall rule with " + what,
      "this firewall rule is not carried over: it has " + what,
      "Its packets go by the other rules, so another class may take them, with a higher ceiling. A "
      "'match' sees only a packet's own headers.");
}

/// Adds the chains that `start` leads to, and returns whether any of them marks.
bool reach(const FirewallChain& start, const FirewallTable& table,
           std::set<const FirewallChain*>& reached) {
  bool marks = false;
  std::set<const FirewallChain*> seen{&start};
  for (std::vector<const FirewallChain*> open{&start}; !open.empty();) {
    const FirewallChain* chain = open.back();
    open.pop_back();
    for (const FirewallRule& rule : chain->rules) {
      marks |= rule.marks;
      if (jumps(rule) && steers(rule, table) && seen.insert(&table.at(rule.target)).second) {
        open.push_back(&table.at(rule.target));
      }
    }
  }
  if (marks) {
    reached.merge(seen);
  }
  return marks;
}

/// Sends all packets of a family through chains at once, as a list in which the first match holds.
class MarkingRun {
 public:
  MarkingRun(net::Family family, std::string_view device, FilterContext& context)
      : entries_{{{Match(family)}, kBase}}, device_(device), context_(context) {}

  void pass(const FirewallChain& chain, const FirewallTable& table) {
    run(chain, table, kBase);
    for (Entry& entry : entries_) {
      entry.level = kBase;
    }
    drop_needless();
  }

  std::vector<Marked> finish() { return {entries_.begin(), entries_.end()}; }

 private:
  /// A chain runs at two levels above its caller. What has returned from it waits one below, and
  /// what has been accepted at zero.
  static constexpr int kBase = 2;

  struct Entry : Marked {
    int level = kBase;

    [[nodiscard]] bool same_state(const Entry& other) const {
      return mark == other.mark && set_class == other.set_class && level == other.level;
    }
  };

  void run(const FirewallChain& chain, const FirewallTable& table, int level) {
    for (const FirewallRule& rule : chain.rules) {
      count(rule.line, entries_.size());
      if (!rule.problem.empty() || (!rule.marks && !steers(rule, table))) {
        continue;
      }
      try {
        if (jumps(rule) && level > 2 * kMostJumps) {
          throw Unmatchable{"jumps that nest too deep"};
        }
        for (const Match& match : packets_at(rule)) {
          apply(rule, match, level);
        }
      } catch (const Unmatchable& problem) {
        omit_rule(rule, problem.what, context_.notes);
      }
      if (jumps(rule) && std::ranges::count(entries_, level + 2, &Entry::level) != 0) {
        if (table.contains(rule.target)) {
          run(table.at(rule.target), table, level + 2);
        }
        for (Entry& entry : entries_) {
          entry.level = entry.level <= level            ? entry.level
                        : rule.verdict == Verdict::jump ? level
                                                        : level - 1;
        }
        drop_needless();
      }
    }
  }

  std::vector<Match> packets_at(const FirewallRule& rule) {
    const auto is_pattern = [](std::string_view name) {
      return name.ends_with('+') || name.ends_with('*');
    };
    for (const std::optional<DeviceTest>& test : {rule.in, rule.out}) {
      const std::vector<std::string> names = test ? test->names : std::vector<std::string>();
      for (const std::string& name : names) {
        if (name.empty() || name.find_first_of("$`@") != std::string::npos) {
          throw Unmatchable{"a variable or a set for a device"};
        }
      }
    }
    if (rule.out &&
        rule.out->negated == std::ranges::any_of(rule.out->names, [&](std::string_view name) {
          return is_pattern(name) ? device_.starts_with(name.substr(0, name.size() - 1))
                                  : name == device_;
        })) {
      return {};
    }
    FirewallRule narrowed = rule;
    narrowed.keep_family(entries_.back().match.family);
    if (rule.in) {
      if (rule.in->negated || std::ranges::any_of(rule.in->names, is_pattern)) {
        throw Unmatchable{"input devices that it does not list"};
      }
      std::vector<Interval> ports;
      for (const std::string& name : rule.in->names) {
        if (name != device_) {  // what is forwarded leaves by another device
          ports.push_back(context_.port(name).front());
        }
      }
      narrowed.narrow(kInPort, united(ports), false);
    }
    return narrowed.packets;
  }

  static Entry after(const FirewallRule& rule, Entry entry, int level) {
    if (entry.level != level || !std::ranges::all_of(rule.mark_tests, [&](const MarkTest& test) {
          return test.passes(entry.mark);
        })) {
      return entry;
    }
    entry.mark = (entry.mark & rule.keep) ^ rule.flip;
    entry.set_class = rule.new_class.value_or(entry.set_class);
    entry.line = rule.marks ? rule.line : entry.line;
    entry.level = jumps(rule)                        ? level + 2
                  : rule.verdict == Verdict::accept  ? 0
                  : rule.verdict == Verdict::go_back ? level - 1
                                                     : level;
    return entry;
  }

  /// Backwards, so that a part which ends up like the wider one behind it needs no entry.
  void apply(const FirewallRule& rule, const Match& match, int level) {
    std::optional<std::size_t> wide;
    for (std::size_t at = entries_.size(); at-- > 0;) {
      if (!entries_[at].match.overlaps(match)) {
        continue;
      }
      const bool last = at + 1 == entries_.size();
      Entry part = after(rule, entries_[at], level);
      count(rule.line, 100 + entries_.size() - at);
      if (part.same_state(entries_[at]) || match.covers(part.match)) {
        wide = wide && part.same_state(entries_[*wide]) ? wide : std::nullopt;
        entries_[at] = std::move(part);
      } else if (wide && part.same_state(entries_[*wide])) {
        std::rotate(entries_.begin() + at, entries_.begin() + *wide, entries_.begin() + *wide + 1);
        wide = at;
      } else {
        part.match.narrow(match);
        entries_.insert(entries_.begin() + at, std::move(part));
        wide = last ? std::optional(at) : std::nullopt;
      }
    }
  }

  /// An entry is needless if an earlier one hides it, or its packets fare the same without it.
  void drop_needless() {
    for (std::size_t at = entries_.size() - 1; at-- > 0;) {
      const Entry& entry = entries_[at];
      count(entry.line, entries_.size() / 2);
      const auto own = entries_.begin() + at;
      const auto covers = [&](const Entry& other) { return other.match.covers(entry.match); };
      const auto next = std::find_if(own + 1, entries_.end(), [&](const Entry& other) {
        return other.same_state(entry) ? covers(other) : other.match.overlaps(entry.match);
      });
      if (next->same_state(entry) || std::any_of(entries_.begin(), own, covers)) {
        entries_.erase(own);
      }
    }
  }

  void count(Line line, std::size_t steps) {
    steps_ += steps + 1;
    if (steps_ > kMostMarkingSteps || entries_.size() > kMostMarked) {
      context_.notes.fatal(line,
                           "the firewall's rules are too many, or overlap too much, to be followed",
                           "Import tc's commands without them, and give each class a 'match'.");
    }
  }

  std::vector<Entry> entries_;
  std::string_view device_;
  FilterContext& context_;
  std::size_t steps_ = 0;
};

}  // namespace

Firewall::Firewall(Ruleset ruleset, Notes& notes) : ruleset_(std::move(ruleset)) {
  std::set<const FirewallChain*> reached;
  for (const std::string_view hook : kHooks) {
    // A machine that marks what it forwards is a router, and Fairway never sees its own packets.
    if (hook == "output" && !starts_.empty()) {
      continue;
    }
    std::multimap<int, Start> here;
    for (const auto& [key, table] : ruleset_) {
      for (const auto& [name, chain] : table) {
        if (chain.hook == hook && reach(chain, table, reached)) {
          here.emplace(chain.priority, Start{key, name});
        }
      }
    }
    for (const auto& [priority, start] : here) {
      starts_.push_back(start);
      if (hook == "output") {
        notes.warn(ruleset_[start.table][start.chain].rules.front().line,
                   "the rules for the machine's own packets now hold for all that are forwarded",
                   "Add a 'src' to the classes' rules if other hosts send through Fairway.");
      }
    }
  }
  for (const auto& [key, table] : ruleset_) {
    for (const auto& [name, chain] : table) {
      const bool passed = reached.contains(&chain);
      if (passed && chain.flushed_on != 0 && !chain.rules.empty()) {
        notes.warn(
            chain.flushed_on,
            "this flush of " + config::quote(name) + " is skipped, since no rule for it follows",
            "The chain's rules above it are imported. If they are not wanted, remove them.");
      }
      for (const FirewallRule& rule : chain.rules) {
        if (rule.target == "MASQUERADE" || rule.target == "SNAT") {
          notes.warn_once(
              rule.line,
              "Fairway translates no addresses, so its rules see those of the wire that it is on",
              "Firewall rules saw a host's own address, and tc's filters behind this rule the "
              "translated one. "
              "To match hosts, put Fairway on their side of the translation.");
        } else if (!rule.marks && !(passed && steers(rule, table))) {
          notes.warn_once(rule.line, "this firewall rule chooses no class, and is not carried over",
                          "Fairway filters no packets, and translates no addresses.");
        } else if (!passed || !rule.problem.empty()) {
          omit_rule(rule, passed ? rule.problem : "a chain that forwarded packets do not pass",
                    notes);
        }
      }
    }
  }
}

std::vector<Marked> Firewall::marks(net::Family family, std::string_view device,
                                    FilterContext& context) const {
  MarkingRun run(family, device, context);
  for (const Start& start : starts_) {
    const FirewallTable& table = ruleset_.at(start.table);
    run.pass(table.at(start.chain), table);
  }
  return run.finish();
}

}  // namespace fairway::import::tc
