#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "import/tc/classes.hpp"

namespace fairway::import::tc {
namespace {

using namespace std::chrono_literals;

struct Kind {
  std::string_view name;
  std::string_view queue;
  /// Whether it works as that queue does.
  bool same;
  bool limit_in_bytes;
  bool marks_by_default;
};

constexpr auto kKinds = std::to_array<Kind>({
    {"pfifo", "fifo", true, false, false},
    {"bfifo", "fifo", true, true, false},
    {"tbf", "fifo", true, true, false},
    {"pfifo_fast", "fifo", false, false, false},
    {"pfifo_head_drop", "fifo", false, false, false},
    {"red", "red", true, true, false},
    {"gred", "red", false, true, false},
    {"choke", "red", false, false, false},
    {"fq_codel", "fq_codel", true, false, true},
    {"codel", "fq_codel", true, false, false},
    {"cake", "fq_codel", false, false, true},
    {"sfq", "fq_codel", false, false, true},
    {"esfq", "fq_codel", false, false, true},
    {"sfb", "fq_codel", false, false, true},
    {"fq", "fq_codel", false, false, true},
    {"hhf", "fq_codel", false, false, true},
    {"pie", "fq_codel", false, false, false},
    {"fq_pie", "fq_codel", false, false, false},
});

struct Settings {
  bool ecn = false;
  Time target = 5ms;
  Time interval = 100ms;
  std::uint32_t flows = 1024;
  std::uint64_t limit = 0;
  Time latency{};
  Rate rate;
  Hosts hosts = Hosts::none;
  /// The words that are not carried over.
  std::string skipped;
};

/// Takes a setting that Fairway's queues have anyway, or have no use for.
bool skip_idle_setting(Words& words) {
  static constexpr auto kUsual =
      std::to_array<std::string_view>({"quantum 1514", "quantum 1514b", "memory_limit 32Mb",
                                       "drop_batch 64", "depth 127", "divisor 1024"});
  const std::span<const std::string> rest = words.rest();
  if (rest.size() < 2 ||
      (rest[0] != "perturb" && std::ranges::count(kUsual, rest[0] + ' ' + rest[1]) == 0)) {
    return false;
  }
  words.next();
  words.next();
  return true;
}

struct Isolation {
  std::string_view name;
  Hosts hosts;
  bool by_flow;
};

/// Cake's, the default first.
constexpr auto kIsolations = std::to_array<Isolation>({
    {"triple-isolate", Hosts::both, true},
    {"dual-srchost", Hosts::src, true},
    {"dual-dsthost", Hosts::dst, true},
    {"srchost", Hosts::src, false},
    {"dsthost", Hosts::dst, false},
    {"hosts", Hosts::both, false},
    {"flows", Hosts::none, true},
    {"flowblind", Hosts::none, false},
});

/// Takes a setting that says what the qdisc is fair to, if one comes next.
bool read_isolation(Words& words, const Kind& kind, Settings& settings) {
  const std::span<const std::string> rest = words.rest();
  if (kind.name == "esfq" && rest.size() > 1 && rest[0] == "hash" &&
      (rest[1] == "src" || rest[1] == "dst")) {
    words.next();
    settings.hosts = words.next() == "src" ? Hosts::src : Hosts::dst;
    return true;
  }
  const auto* const found = std::ranges::find(kIsolations, words.peek(), &Isolation::name);
  if (kind.name != "cake" || found == kIsolations.end()) {
    return false;
  }
  words.next();
  settings.hosts = found->hosts;
  settings.flows = found->by_flow ? Settings{}.flows : 1;
  return true;
}

Settings read_settings(Words words, const Kind& kind, bool shown, Rate link) {
  Settings settings;
  const bool codel = kind.name.ends_with("codel");
  // tc shows "ecn" wherever it is on.
  settings.ecn = kind.marks_by_default && !(shown && codel);
  settings.flows = kind.name == "codel" || kind.name == "pie" ? 1 : settings.flows;
  settings.hosts = kind.name == "cake" ? kIsolations.front().hosts : Hosts::none;
  while (!words.done()) {
    if (words.accept_any({"limit"})) {
      settings.limit = words.value([&](std::string_view text) -> std::uint64_t {
        return kind.limit_in_bytes ? parse_tc_size(text).count
                                   : parse_number(text.substr(0, text.find('p')), 0);
      });
    } else if (const bool on = words.peek() == "ecn"; words.accept_any({"ecn", "noecn"})) {
      settings.ecn = on;
    } else if (codel && words.accept_any({"target"})) {
      settings.target = words.value(parse_tc_time);
    } else if (codel && words.accept_any({"interval"})) {
      settings.interval = words.value(parse_tc_time);
    } else if (codel && words.accept_any({"flows"})) {
      settings.flows = std::max(words.number(0, 65'536), 1U);
    } else if (kind.name == "tbf" && words.accept_any({"latency", "lat"})) {
      settings.latency = words.value(parse_tc_time);
    } else if ((kind.name == "tbf" && words.accept_any({"rate"})) ||
               (kind.name == "cake" && words.accept_any({"bandwidth"}))) {
      settings.rate = words.accept_any({"unlimited"}) ? Rate{} : words.rate(link);
    } else if (!read_isolation(words, kind, settings) && !skip_idle_setting(words)) {
      settings.skipped += fmt::format("{}{}", settings.skipped.empty() ? "" : " ", words.next());
    }
  }
  return settings;
}

std::string queue_text(const Kind& kind, const Settings& settings) {
  const Settings usual;
  std::vector<std::string> parts{fmt::format("type: {}", kind.queue)};
  if (settings.target != usual.target || settings.interval != usual.interval) {
    parts.push_back("target: " + time_text(settings.target));
    parts.push_back("interval: " + time_text(settings.interval));
  }
  if (settings.flows != usual.flows) {
    parts.push_back(fmt::format("flows: {}", settings.flows));
  }
  if (!settings.ecn && kind.queue != "fifo") {
    parts.emplace_back("ecn: false");
  }
  return parts.size() == 1 ? std::string(kind.queue) : '{' + joined(parts) + '}';
}

}  // namespace

bool read_queue(const Entry& qdisc, Rate link, Notes& notes, Node& leaf) {
  const auto* const kind = std::ranges::find(kKinds, qdisc.kind, &Kind::name);
  if (kind == kKinds.end()) {
    return false;
  }
  const Words words = qdisc.words(notes);
  Settings settings = read_settings(words, *kind, qdisc.shown(), link);
  if (settings.target == 0ns || settings.target >= settings.interval || settings.interval > 60s) {
    words.warn("this target and interval are not carried over",
               "Fairway needs a target below the interval, and an interval of at most 60 s.");
    settings.target = Settings{}.target;
    settings.interval = Settings{}.interval;
  }
  leaf.queue = queue_text(*kind, settings);
  leaf.hosts = qdisc.hosts != Hosts::none ? qdisc.hosts : settings.hosts;
  if (settings.latency != 0ns) {
    settings.limit = bytes_sent_in(settings.latency, settings.rate).count;
  }
  if (settings.limit >
      (kind->limit_in_bytes ? sched::kMaxQueueBytes.count : sched::kMaxQueuePackets)) {
    words.warn("this limit is not carried over", "It is above the largest of Fairway's queues.");
  } else if (settings.latency != 0ns) {
    // TBF adds its bucket, which holds a full frame at least.
    leaf.limit = fmt::format("{}B", std::max<std::uint64_t>(settings.limit, 1514));
  } else if (settings.limit != 0) {
    leaf.limit = fmt::format("{}{}", settings.limit, kind->limit_in_bytes ? 'B' : 'p');
  }
  if (settings.rate && (!leaf.ceiling || settings.rate < leaf.ceiling->m2)) {
    leaf.ceiling = Curve::line(settings.rate);
  }
  if (!kind->same) {
    words.warn(fmt::format("{} of class {} becomes {}", kind->name, leaf.name, kind->queue),
               "It is the nearest of Fairway's queues.");
  }
  if (!settings.skipped.empty()) {
    words.warn(fmt::format("not carried over from {}: {}", kind->name, settings.skipped),
               "Fairway's queues have no such settings.");
  }
  return true;
}

}  // namespace fairway::import::tc
