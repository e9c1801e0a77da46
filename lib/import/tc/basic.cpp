#include <algorithm>
#include <array>

#include "import/tc/filters.hpp"

namespace fairway::import::tc {
namespace {

/// tc-prio(8): Linux gives a forwarded IPv4 packet its priority by the TOS bits for low delay and
/// for throughput. A forwarded IPv6 packet has priority 0.
void narrow_by_priority(std::vector<Match>& packets, const MarkTest& test) {
  constexpr std::array<std::uint32_t, 4> kByTosBits{0, 2, 6, 4};
  std::vector<Interval> dscps;
  for (unsigned dscp = 0; dscp < 64; ++dscp) {
    if (test.passes(kByTosBits[dscp >> 1 & 3])) {
      dscps.push_back({dscp, dscp});
    }
  }
  for (Match& match : packets) {
    if (match.family == net::Family::ipv4) {
      match.narrow(kDscp, united(dscps));
    } else if (!test.passes(0)) {
      match.narrow(kDscp, {});
    }
  }
  std::erase_if(packets, [](const Match& match) { return match.empty(); });
}

}  // namespace

/// tc-basic(8), with those tests of tc-ematch(8) that are `meta(KEY [mask M] eq N)`, joined by
/// `and`.
Flower read_basic(const Entry& filter, FilterContext& context) {
  Command tokens;
  for (const std::string& option : filter.options) {
    for (const std::string_view token : split(option, "() ")) {
      if (!token.empty()) {
        tokens.emplace_back(token);
      }
    }
  }
  std::vector<Match> packets = packets_of(filter.protocol);
  std::vector<MarkTest> marks;
  std::optional<Id> target;
  for (Words words(tokens, filter.line, context.notes); !words.done();) {
    if (read_verdict(words, target) || words.accept_any({"match", "and", "AND"})) {
      continue;
    }
    const bool is_meta = words.accept_any({"meta"});
    const std::string_view key = words.next();
    if (!is_meta || (key != "priority" && key != "nf_mark" && key != "fwmark")) {
      throw Unmatchable{"the ematch " + config::quote(key)};
    }
    const std::uint32_t mask = words.accept_any({"mask"}) ? words.number(0) : UINT32_MAX;
    if (!words.accept_any({"eq"})) {
      throw Unmatchable{"an ematch with another test than eq"};
    }
    const MarkTest test{words.number(0), mask};
    if (key != "priority") {
      marks.push_back(test);
      continue;
    }
    narrow_by_priority(packets, test);
    words.warn("a packet's priority is taken from its TOS, as Linux does when it forwards",
               "One that a program or a firewall rule sets on the machine itself is not seen.");
  }
  if (!target || packets.empty()) {
    throw Unmatchable{target ? "a priority that no forwarded packet has" : "no classid"};
  }
  Flower flower;
  for (const Match& match : packets) {
    flower.selections.push_back({match, *target, filter.line, Selection::Kind::exact, marks});
  }
  return flower;
}

}  // namespace fairway::import::tc
