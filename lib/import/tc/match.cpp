#include "import/tc/match.hpp"

#include <fmt/core.h>
#include <netinet/in.h>

#include <algorithm>
#include <map>

#include "config/egress/tcp_flags.hpp"
#include "import/plan.hpp"

namespace fairway::import::tc {
namespace {

using net::Family;

constexpr std::array<std::string_view, kFields> kKeys{
    "src",  "dst",        "protocol", "src_port", "dst_port", "dscp",
    "vlan", "inner_vlan", "in_port",  "length",   "tcp_flags"};

Interval whole(Field field, Family family) {
  const Uint128 address = all_ones(family == Family::ipv4 ? 32 : 128);
  return {0, std::array<Uint128, kFields>{address, address, 255, 0xffff, 0xffff, 63, kUntagged,
                                          kUntagged, kOtherPort, 0xffff, 255}[field]};
}

ValueSet protocols_with_ports() {
  ValueSet set;
  for (const Uint128 number :
       {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_DCCP, IPPROTO_SCTP, IPPROTO_UDPLITE}) {
    set.push_back({number, number});
  }
  return set;
}

/// Joins the matches that are alike in all but `field`.
void join_on(Field field, std::vector<Match>& matches) {
  std::map<std::pair<Family, std::array<ValueSet, kFields>>, std::size_t> places;
  std::vector<Match> kept;
  for (Match& match : matches) {
    const ValueSet values = std::exchange(match.fields[field], {});
    const auto [place, fresh] = places.emplace(std::pair(match.family, match.fields), kept.size());
    if (fresh) {
      kept.push_back(std::move(match));
    }
    std::ranges::copy(values, std::back_inserter(kept[place->second].fields[field]));
  }
  for (Match& match : kept) {
    match.fields[field] = united(std::move(match.fields[field]));
  }
  matches = std::move(kept);
}

/// A rule's flags are one test of bits, so other sets take several rules. Each test is the widest
/// that holds the least value still left.
std::vector<Match> split_by_flags(std::vector<Match> matches) {
  std::vector<Match> split;
  for (Match& match : matches) {
    const ValueSet all = match.fields[kTcpFlags];
    if (!match.restricts(kTcpFlags)) {
      split.push_back(std::move(match));
      continue;
    }
    for (ValueSet left = all; !left.empty();) {
      const auto under = [&](unsigned mask) {
        return masked_values(left.front().first, mask, 8).value_or(ValueSet());
      };
      unsigned mask = 0xff;
      for (unsigned bit = 0x80; bit != 0; bit >>= 1) {
        mask &= difference(under(mask & ~bit), all).empty() ? ~bit : mask;
      }
      split.push_back(match);
      split.back().fields[kTcpFlags] = under(mask);
      left = difference(left, split.back().fields[kTcpFlags]);
    }
  }
  return split;
}

std::vector<std::string> flags_text(const ValueSet& values) {
  std::vector<net::Range> ranges;
  for (const auto& [first, last] : values) {
    ranges.push_back({static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(last)});
  }
  std::vector<std::string> words = config::TcpFlagTest::of(ranges).words();
  std::ranges::transform(words, words.begin(), name_text);
  return words;
}

std::string number_text(Field field, unsigned number) {
  if (field != kProtocol) {
    return std::to_string(number);
  }
  return number == IPPROTO_TCP      ? "tcp"
         : number == IPPROTO_UDP    ? "udp"
         : number == IPPROTO_ICMP   ? "icmp"
         : number == IPPROTO_ICMPV6 ? "icmpv6"
                                    : std::to_string(number);
}

std::vector<std::string> values_text(const Match& match, Field field,
                                     const std::vector<std::string>& port_names) {
  if (field == kTcpFlags) {
    return flags_text(match.fields[field]);
  }
  std::vector<std::string> texts;
  if (field == kSrc || field == kDst) {
    std::ranges::transform(prefixes_of(match.fields[field], match.family),
                           std::back_inserter(texts), prefix_text);
    return texts;
  }
  for (const Interval& interval : match.fields[field]) {
    const auto first = static_cast<unsigned>(interval.first);
    const auto last = static_cast<unsigned>(interval.last);
    if (field != kInPort) {
      texts.push_back(first == last ? number_text(field, first)
                                    : fmt::format("{}-{}", first, last));
      continue;
    }
    for (unsigned port = first; port <= last; ++port) {
      texts.push_back(name_text(port_names[port]));
    }
  }
  return texts;
}

}  // namespace

Match::Match(Family of) : family(of) {
  for (int field = 0; field < kFields; ++field) {
    fields[field] = {whole(static_cast<Field>(field), family)};
  }
}

void Match::narrow(Field field, const ValueSet& values) {
  fields[field] = intersection(fields[field], values);
  if ((field == kSrcPort || field == kDstPort) && restricts(field)) {
    narrow(kProtocol, protocols_with_ports());
  } else if (field == kTcpFlags && restricts(field)) {
    narrow(kProtocol, {{IPPROTO_TCP, IPPROTO_TCP}});
  }
}

void Match::narrow(const Match& other) {
  for (int field = 0; field < kFields; ++field) {
    fields[field] =
        other.family == family ? intersection(fields[field], other.fields[field]) : ValueSet();
  }
}

bool Match::empty() const {
  return std::ranges::any_of(fields, [](const ValueSet& values) { return values.empty(); });
}

bool Match::restricts(Field field) const {
  return fields[field].size() != 1 || fields[field][0] != whole(field, family);
}

bool Match::overlaps(const Match& other) const {
  return family == other.family && std::ranges::equal(fields, other.fields, overlap);
}

bool Match::covers(const Match& other) const {
  return overlaps(other) &&
         std::ranges::equal(fields, other.fields, [](const ValueSet& a, const ValueSet& b) {
           return a == b || intersection(a, b) == b;
         });
}

std::vector<Match> Match::without(const Match& other) const {
  if (!overlaps(other)) {
    return {*this};
  }
  std::vector<Match> pieces;
  Match within = *this;
  for (int field = 0; field < kFields; ++field) {
    if (ValueSet outside = difference(fields[field], other.fields[field]); !outside.empty()) {
      pieces.push_back(within);
      pieces.back().fields[field] = std::move(outside);
      within.fields[field] = intersection(fields[field], other.fields[field]);
    }
  }
  return pieces;
}

ValueSet with_ipv6_header(ValueSet payloads) {
  constexpr unsigned kHeader = 40;
  for (auto& [first, last] : payloads) {
    first += first == 0 ? 0 : kHeader;
    last = std::min<Uint128>(last, 0xffff) + kHeader;
  }
  return payloads;
}

std::vector<std::string> rules_text(std::vector<Match> matches,
                                    const std::vector<std::string>& port_names) {
  for (int field = 0; field < kFields && matches.size() > 1; ++field) {
    join_on(static_cast<Field>(field), matches);
  }
  // One list of addresses can hold both families. A rule with none names its family in `dst`.
  struct Text {
    Field listed;
    std::vector<std::string> addresses;
    std::vector<std::string> others;
  };
  std::vector<Text> texts;
  std::map<std::pair<Field, std::vector<std::string>>, std::size_t> places;
  for (const Match& match : split_by_flags(std::move(matches))) {
    Text text{match.restricts(kSrc) ? kSrc : kDst, {}, {}};
    const bool ports_imply_protocol = (match.restricts(kSrcPort) || match.restricts(kDstPort)) &&
                                      match.fields[kProtocol] == protocols_with_ports();
    for (int index = text.listed + 1; index < kFields; ++index) {
      const auto field = static_cast<Field>(index);
      if (match.restricts(field) && !(field == kProtocol && ports_imply_protocol)) {
        text.others.push_back(
            fmt::format("{}: {}", kKeys[field], list_text(values_text(match, field, port_names))));
      }
    }
    const auto [place, fresh] = places.emplace(std::pair(text.listed, text.others), texts.size());
    if (fresh) {
      texts.push_back(text);
    }
    std::ranges::copy(values_text(match, text.listed, port_names),
                      std::back_inserter(texts[place->second].addresses));
  }
  std::vector<std::string> rules;
  for (Text& text : texts) {
    const auto has_all = [&](Family family) {
      return std::ranges::count(text.addresses, prefix_text({{family}, 0})) != 0;
    };
    if (!has_all(Family::ipv4) || !has_all(Family::ipv6)) {
      text.others.insert(text.others.begin(),
                         fmt::format("{}: {}", kKeys[text.listed], list_text(text.addresses)));
    }
    rules.push_back('{' + joined(text.others) + '}');
  }
  return rules;
}

}  // namespace fairway::import::tc
