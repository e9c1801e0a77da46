#include "import/tc/filters.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/packet.hpp"
#include "import/tc/hosts.hpp"
#include "import/tc/u32.hpp"

namespace fairway::import::tc {
namespace {

using net::Family;

/// The filters of one priority on one class.
struct Level {
  std::string kind;
  std::string protocol;
  Line line = 1;
  U32Tables::TableId root = 0;
  /// By handle, or by line if it has none.
  std::vector<std::pair<std::uint64_t, Flower>> flowers;
  /// The class that the filter on each line names, or zero.
  std::map<Line, Id> targets;
};

/// By priority. Linux refuses a second kind or protocol there; here it follows the first.
using Chain = std::multimap<std::uint32_t, Level>;

bool tagged(std::string_view protocol) {
  return protocol == "802.1q" || protocol == "802.1ad" || protocol == "0x8100" ||
         protocol == "0x88a8";
}

/// For a filter that may not be readable otherwise.
Id class_named(const Entry& filter) {
  const auto word = std::ranges::find_if(filter.options, [](const std::string& option) {
    return option == "flowid" || option == "*flowid" || option == "classid" ||
           option == "baseclass";
  });
  try {
    return filter.options.end() - word < 2 ? 0 : parse_id(word[1]);
  } catch (const config::BadValue&) {
    return 0;
  }
}

class FilterReader {
 public:
  FilterReader(Id handle, FilterContext& context)
      : handle_(handle), context_(context), tables_(context) {}

  void apply(const Entry& filter) {
    const bool heading = filter.shown() && filter.options.empty() && filter.handle.empty();
    try {
      if (!heading) {
        apply_known(filter);
      }
    } catch (const Unmatchable& problem) {
      context_.note_dropped(filter.line, problem);
    }
  }

  std::map<Id, std::vector<Selection>> finish() {
    tables_.refuse_mixed_listings();
    std::map<Id, std::vector<Selection>> all;
    for (const auto& [owner, chain] : chains_) {
      std::vector<const Level*> levels;
      for (const auto& [priority, level] : chain) {
        levels.push_back(&level);
      }
      // To Linux a tagged frame is not `protocol ip`, but Fairway's rules look through tags.
      const auto catch_all = std::ranges::find(levels, "all", &Level::protocol);
      std::stable_partition(levels.begin(), catch_all,
                            [](const Level* level) { return tagged(level->protocol); });
      for (const Level* level : levels) {
        std::vector<Selection> own;
        select(*level, own);
        add_with_gaps(*level, own, all[owner]);
      }
    }
    tables_.note_unreached();
    return all;
  }

 private:
  void apply_known(const Entry& filter) {
    if (filter.parent == 0 && filter.shown()) {
      context_.notes.warn(
          filter.line, "this filter does not name its parent, and is taken to be the qdisc's",
          "Put the command that printed it above it: # tc filter show dev eth0 parent 1:1");
    }
    const Id owner = filter.parent == 0 || filter.parent == kRoot ? handle_
                     : major_of(filter.parent) == 0               ? handle_ | filter.parent
                                                                  : filter.parent;
    if (major_of(owner) != handle_) {
      throw Unmatchable{
          fmt::format("the parent {}, which is not of the root qdisc", id_text(owner))};
    }
    if (filter.chain != 0) {
      throw Unmatchable{"a chain"};
    }
    Chain& chain = chains_[owner];
    if (filter.verb == Verb::remove && filter.handle.empty()) {
      std::erase_if(chain, [&](const auto& pair) {
        const bool goes = filter.priority == 0 || pair.first == filter.priority;
        if (goes) {
          tables_.remove(pair.second.root);
        }
        return goes;
      });
    } else if (filter.kind == "u32") {
      tables_.apply(filter, level_of(filter, chain).root);
    } else if (filter.kind == "flower" || filter.kind == "matchall" || filter.kind == "fw" ||
               filter.kind == "basic") {
      apply_flower(filter, level_of(filter, chain));
    } else if (const Hosts hosts = hosts_of_filter(filter); hosts != Hosts::none) {
      level_of(filter, chain);
      hosts_[filter.line] = hosts;
    } else {
      if (filter.verb != Verb::remove) {
        level_of(filter, chain);  // it still takes a priority
      }
      throw Unmatchable{"the classifier " + config::quote(filter.kind)};
    }
  }

  Level& level_of(const Entry& filter, Chain& chain) {
    Level& level = find_level(filter, chain);
    if (filter.verb != Verb::remove) {
      level.targets[filter.line] = class_named(filter);
    }
    return level;
  }

  /// Puts the filters that are left out among the others, by their lines.
  void add_with_gaps(const Level& level, std::vector<Selection>& own,
                     std::vector<Selection>& out) const {
    std::vector<Match> packets;
    try {
      packets = packets_of(level.protocol);
    } catch (const Unmatchable&) {
      packets.clear();  // it took no IP packet
    }
    auto next = own.begin();
    for (const auto& [line, target] : level.targets) {
      const auto hosts = hosts_.find(line);
      if (!context_.dropped.contains(line) && hosts == hosts_.end()) {
        continue;
      }
      for (; next != own.end() && next->line < line; ++next) {
        out.push_back(std::move(*next));
      }
      // Without a `baseclass`, flow starts at the qdisc's class 1.
      const bool spreads = level.kind == "flow";
      const Id base =
          (major_of(target) == 0 ? handle_ : major_of(target)) | std::max<Id>(minor_of(target), 1);
      for (const Match& match : packets) {
        out.push_back({match,
                       spreads ? base : target,
                       line,
                       spreads ? Selection::Kind::spread : Selection::Kind::left_out,
                       {},
                       hosts != hosts_.end() ? hosts->second : Hosts::none});
      }
    }
    std::move(next, own.end(), std::back_inserter(out));
  }

  Level& find_level(const Entry& filter, Chain& chain) {
    std::uint32_t priority = filter.priority;
    if (priority == 0) {  // Linux counts down, so the last filter without one goes first
      const auto lowest = chain.lower_bound(0x8000);
      priority = lowest == chain.end() ? 0xc000 : lowest->first - 1;
    }
    const auto [first, end] = chain.equal_range(priority);
    const auto same = std::find_if(first, end, [&](const auto& pair) {
      return pair.second.kind == filter.kind &&
             (pair.second.protocol == filter.protocol || filter.verb == Verb::remove);
    });
    if (same != end) {
      return same->second;
    }
    if (first != end) {
      context_.notes.warn(
          filter.line,
          fmt::format("Linux refuses this filter, whose priority has another kind or "
                      "protocol on line {}, but it is read",
                      first->second.line),
          "Remove it if it is not wanted.");
    }
    const bool needs_table = filter.kind == "u32" && !filter.shown();
    return chain
        .emplace(priority, Level{filter.kind,
                                 filter.protocol,
                                 filter.line,
                                 needs_table ? tables_.add_root() : 0,
                                 {},
                                 {}})
        ->second;
  }

  void apply_flower(const Entry& filter, Level& level) {
    const Command words{"handle", filter.handle.substr(0, filter.handle.find('/'))};
    Words reader(words, filter.line, context_.notes);
    reader.next();
    const std::uint64_t handle =
        filter.handle.empty() ? level.flowers.size() + 1 : reader.number(0);
    if (filter.verb != Verb::add && !filter.shown()) {
      std::erase_if(level.flowers, [&](const auto& pair) { return pair.first == handle; });
    }
    if (filter.verb != Verb::remove) {
      const auto read = filter.kind == "fw"      ? read_fw
                        : filter.kind == "basic" ? read_basic
                                                 : read_flower;
      // A basic filter goes before the earlier ones of its priority, as tc lists them.
      level.flowers.emplace(
          filter.kind == "basic" && !filter.shown() ? level.flowers.begin() : level.flowers.end(),
          handle, read(filter, context_));
    }
  }

  void select(const Level& level, std::vector<Selection>& out) {
    if (level.kind == "u32") {
      try {
        tables_.select(level.root, packets_of(level.protocol), out);
      } catch (const Unmatchable& problem) {
        context_.note_dropped(level.line, problem);
      }
    }
    std::map<std::string_view, std::size_t> masks;
    std::multimap<std::size_t, const Flower*> ordered;
    for (const auto& [handle, flower] : level.flowers) {
      ordered.emplace(masks.emplace(flower.mask, masks.size()).first->second, &flower);
    }
    for (const auto& [mask, flower] : ordered) {
      std::ranges::copy(flower->selections, std::back_inserter(out));
    }
  }

  Id handle_;
  FilterContext& context_;
  U32Tables tables_;
  std::map<Id, Chain> chains_;
  /// The `flow` filters that go by one address.
  std::map<Line, Hosts> hosts_;
};

}  // namespace

std::map<Id, std::vector<Selection>> read_filters(const Device& device, Id handle,
                                                  FilterContext& context) {
  FilterReader reader(handle, context);
  for (const Entry& filter : device.filters) {
    attempt(filter.line, context.notes, [&] { reader.apply(filter); });
  }
  return reader.finish();
}

ValueSet FilterContext::port(std::string_view name) {
  if (paired && std::ranges::count(port_names, name) == 0) {
    const auto nameless = std::ranges::find(port_names, "");
    if (nameless == port_names.end()) {
      throw Unmatchable{"an input device that is not of the inline pair"};
    }
    *nameless = name;
  }
  const std::size_t index = std::ranges::find(port_names, name) - port_names.begin();
  if (index >= kMaxPorts) {
    throw Unmatchable{fmt::format("an input device beyond the limit of {} ports", kMaxPorts)};
  }
  if (index == port_names.size()) {
    port_names.emplace_back(name);
  }
  return {{index, index}};
}

void FilterContext::note_dropped(Line line, const Unmatchable& reason) {
  dropped.insert(line);
  notes.omit(line, "a filter with " + reason.what,
             fmt::format("this filter is not carried over: it has {}", reason.what),
             "Its class gets none of these packets. A 'match' has addresses, protocol, ports, "
             "DSCP, length, TCP flags, VLAN tags and the input port.");
}

std::vector<Match> packets_of(std::string_view protocol) {
  if (protocol == "ip" || protocol == "ipv4" || protocol == "0x0800" || protocol == "0x800") {
    return {Match(Family::ipv4)};
  }
  if (protocol == "ipv6" || protocol == "0x86dd") {
    return {Match(Family::ipv6)};
  }
  if (protocol != "all" && !tagged(protocol)) {
    throw Unmatchable{"the protocol " + config::quote(protocol)};
  }
  std::vector<Match> both{Match(Family::ipv4), Match(Family::ipv6)};
  for (Match& match : both) {
    match.narrow(kVlan, {{0, tagged(protocol) ? kUntagged - 1 : kUntagged}});
  }
  return both;
}

bool read_verdict(Words& words, std::optional<Id>& target) {
  const auto names_class = [](std::string_view word) {
    return word == "flowid" || word == "*flowid" || abbreviates(word, "classid");
  };
  if (names_class(words.peek())) {
    words.next();
    if (!words.done() && !words.accept_any({"???", "not_in_hw"}) && words.peek() != "match") {
      target = words.value(parse_id);
    }
  } else if (words.peek() == "action" || words.peek() == "police") {
    std::string action(words.next());
    while (!words.done() && !names_class(words.peek()) && words.peek() != "match") {
      action += fmt::format(" {}", words.next());
    }
    if (action != "action ok" && action != "action pass") {
      words.omit("a filter's action or policer",
                 fmt::format("{} is not carried over", config::quote(action)),
                 "Fairway's rules only choose a class. For a limit, give that class a 'ceil'.");
    }
  } else if (words.accept_any({"(rule", "(success"})) {
    while (!words.next().ends_with(')')) {
    }
  } else if (words.accept_any({"in_hw_count"})) {
    words.next();
  } else {
    return words.accept_any({"skip_hw", "skip_sw", "in_hw", "not_in_hw", "verbose", "terminal"});
  }
  return true;
}

ValueSet dscp_values(unsigned value, unsigned mask, Line line, Notes& notes) {
  if ((value & mask & 3) != 0) {
    throw Unmatchable{"a test that ECN bits are set"};
  }
  if ((mask & 3) != 0) {
    notes.warn(line, "this filter's mask covers the ECN bits, and now matches whatever they are",
               "ECN never changes a packet's class in Fairway.");
  }
  return values_under(value >> 2, mask >> 2, 6);
}

ValueSet values_under(Uint128 value, Uint128 mask, int bits) {
  std::optional<ValueSet> values = masked_values(value, mask, bits);
  if (!values) {
    throw Unmatchable{"a mask with too many holes to list its values"};
  }
  return std::move(*values);
}

}  // namespace fairway::import::tc
