#include "import/tc/firewall/ruleset.hpp"

#include <algorithm>

#include "config/document/source.hpp"
#include "config/egress/match.hpp"
#include "config/egress/tcp_flags.hpp"

namespace fairway::import::tc {
namespace {

using Numbers = std::map<std::string, unsigned, std::less<>>;

/// From IANA's registries, so that an import does not depend on the machine's /etc/services.
const Numbers& numbers_named(Field field) {
  static const Numbers kProtocols{{"icmp", 1},     {"igmp", 2},       {"tcp", 6},   {"udp", 17},
                                  {"dccp", 33},    {"gre", 47},       {"esp", 50},  {"ah", 51},
                                  {"icmpv6", 58},  {"ipv6-icmp", 58}, {"ospf", 89}, {"sctp", 132},
                                  {"udplite", 136}};
  static const Numbers kServices{
      {"ftp-data", 20}, {"ftp", 21},    {"ssh", 22},    {"telnet", 23},    {"smtp", 25},
      {"domain", 53},   {"http", 80},   {"www", 80},    {"pop3", 110},     {"ntp", 123},
      {"imap", 143},    {"snmp", 161},  {"bgp", 179},   {"https", 443},    {"submission", 587},
      {"rsync", 873},   {"imaps", 993}, {"pop3s", 995}, {"openvpn", 1194}, {"sip", 5060}};
  return field == kProtocol ? kProtocols : kServices;
}

void refuse_variable(std::string_view text) {
  if (text.find_first_of("$`") != std::string_view::npos) {
    throw Unmatchable{"a variable"};
  }
  if (text.starts_with('@')) {
    throw Unmatchable{"a named set"};
  }
}

Interval one_value(Field field, std::string_view text, net::Family family) {
  if (field == kSrc || field == kDst) {
    return addresses_of(parse_tc_prefix(text, family));
  }
  if (field == kDscp && !text.starts_with('0')) {
    const auto [first, last] = config::parse_dscps(text == "be" ? "0" : text);
    return {first, last};
  }
  const unsigned number = parse_number(text, 0,
                                       field == kDscp       ? 63
                                       : field == kProtocol ? 255
                                                            : 0xffff);
  return {number, number};
}

}  // namespace

void FirewallRule::narrow(Field field, const ValueSet& values, bool negated) {
  for (Match& match : packets) {
    match.narrow(field, negated ? difference(match.fields[field], values) : values);
  }
  std::erase_if(packets, [](const Match& match) { return match.empty(); });
}

void FirewallRule::keep_family(net::Family family) {
  std::erase_if(packets, [family](const Match& match) { return match.family != family; });
}

void FirewallChain::add(FirewallRule rule, std::size_t place) {
  if (std::exchange(flushed_on, 0) != 0) {
    rules.clear();
  }
  rules.insert(rules.begin() + std::min(place, rules.size()), std::move(rule));
}

ValueSet firewall_values(Field field, std::string_view text, net::Family family, char dash) {
  refuse_variable(text);
  const std::string lower = config::lowercase(text);
  if (field == kProtocol || field == kSrcPort || field == kDstPort) {
    if (const auto found = numbers_named(field).find(lower); found != numbers_named(field).end()) {
      return {{found->second, found->second}};
    }
  }
  const std::vector<std::string_view> ends = split(lower, {&dash, 1});
  // iptables lets a range of ports be open at either end.
  const bool open = dash == ':' && ends.size() == 2;
  const Interval range{
      open && ends.front().empty() ? 0 : one_value(field, ends.front(), family).first,
      open && ends.back().empty() ? 0xffff : one_value(field, ends.back(), family).last};
  if (ends.size() > 2 || range.first > range.last) {
    throw Unmatchable{"a range that cannot be read"};
  }
  return {range};
}

unsigned firewall_flags(std::string_view text) {
  refuse_variable(text);
  const std::string lower = config::lowercase(text);
  unsigned bits = 0;
  for (const std::string_view name : split(lower, ",|()")) {
    bits |= name.empty()             ? 0
            : name == "all"          ? 0x3f
            : name.starts_with("0x") ? parse_number(name, 0, 0xff)
                                     : config::parse_set_tcp_flags(name == "ecn" ? "ece" : name);
  }
  return bits;
}

ValueSet flags_equal(unsigned value, unsigned mask) {
  return (value & ~mask) != 0 ? ValueSet() : values_under(value, mask, 8);
}

std::uint32_t firewall_number(std::string_view text) {
  refuse_variable(text);
  return parse_number(text, 0);
}

}  // namespace fairway::import::tc
