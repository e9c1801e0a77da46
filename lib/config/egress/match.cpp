#include "config/egress/match.hpp"

#include <fmt/core.h>

#include <cctype>

#include "config/addresses.hpp"
#include "config/document/source.hpp"
#include "config/egress/draft.hpp"
#include "config/egress/rule_algebra.hpp"
#include "config/egress/tcp_flags.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 11> kRuleKeys{"src",        "dst",    "protocol", "src_port",
                                                     "dst_port",   "dscp",   "vlan",     "in_port",
                                                     "inner_vlan", "length", "tcp_flags"};

struct Named {
  std::string_view name;
  std::uint16_t value;
};

/// RFCs 2474, 2597, 3246, 5865 and 8622.
constexpr auto kDscpNames = std::to_array<Named>(
    {{"be", 0},    {"df", 0},           {"default", 0}, {"le", 1},    {"cs0", 0},   {"cs1", 8},
     {"cs2", 16},  {"cs3", 24},         {"cs4", 32},    {"cs5", 40},  {"cs6", 48},  {"cs7", 56},
     {"af11", 10}, {"af12", 12},        {"af13", 14},   {"af21", 18}, {"af22", 20}, {"af23", 22},
     {"af31", 26}, {"af32", 28},        {"af33", 30},   {"af41", 34}, {"af42", 36}, {"af43", 38},
     {"va", 44},   {"voice-admit", 44}, {"ef", 46}});

constexpr auto kProtocolNames = std::to_array<Named>({{"icmp", 1},
                                                      {"igmp", 2},
                                                      {"ipip", 4},
                                                      {"tcp", 6},
                                                      {"udp", 17},
                                                      {"dccp", 33},
                                                      {"gre", 47},
                                                      {"esp", 50},
                                                      {"ah", 51},
                                                      {"icmpv6", 58},
                                                      {"icmp6", 58},
                                                      {"ipv6-icmp", 58},
                                                      {"ospf", 89},
                                                      {"pim", 103},
                                                      {"vrrp", 112},
                                                      {"l2tp", 115},
                                                      {"sctp", 132},
                                                      {"udplite", 136}});

/// One value by name or number, or two with a dash between them.
net::Range parse_range(std::string_view text, std::uint16_t most, std::span<const Named> names) {
  const auto named = [names](std::string_view word) {
    return std::find_if(names.begin(), names.end(),
                        [word](const Named& entry) { return entry.name == word; });
  };
  const auto value_of = [&](std::string_view word) -> std::uint16_t {
    if (named(word) != names.end()) {
      return named(word)->value;
    }
    if (names.empty() || word.empty() ||
        std::isalpha(static_cast<unsigned char>(word.front())) == 0) {
      return parse_integer(word, 0, most);
    }
    std::vector<std::string_view> words;
    std::transform(names.begin(), names.end(), std::back_inserter(words),
                   [](const Named& entry) { return entry.name; });
    throw BadValue{"is unknown", fmt::format("{} A number from 0 to {} will do too.",
                                             suggestion(word, words), most)};
  };
  const std::string whole = lowercase(trimmed(text));
  if (whole.find(',') != std::string::npos) {
    throw BadValue{"has a comma", "Write several values as a list, in brackets: [80, 443]."};
  }
  const std::size_t dash = named(whole) == names.end() ? whole.find('-', 1) : std::string::npos;
  const std::string_view view = whole;
  const std::uint16_t first = value_of(trimmed(view.substr(0, dash)));
  const std::uint16_t last =
      dash == std::string::npos ? first : value_of(trimmed(view.substr(dash + 1)));
  if (first > last) {
    throw BadValue{"runs backwards", "Write the lower end first."};
  }
  return {first, last};
}

template <typename Parser>
auto read_values(const Field& field, const Parser& parser) {
  std::vector<std::invoke_result_t<Parser, std::string_view>> values;
  const std::size_t count = field.size_at_least_one();
  for (std::size_t index = 0; index < count; ++index) {
    if (const auto value = field[index].parse(parser)) {
      values.push_back(*value);
    }
  }
  normalize(values);
  return values;
}

std::vector<net::Range> read_ranges(const Field& field, std::uint16_t most) {
  return read_values(field, [=](std::string_view text) { return parse_range(text, most, {}); });
}

/// Unlike other lists, this one asks for all of its values.
std::vector<net::Range> read_tcp_flags(const Field& field) {
  TcpFlagTest test;
  for (std::size_t index = 0, count = field.size_at_least_one(); index < count; ++index) {
    test = field[index]
               .parse([&test](std::string_view word) { return test.with(word); })
               .value_or(test);
  }
  return test.values();
}

net::Rule read_rule(const Mapping& fields, Words port_names) {
  net::Rule rule;
  rule.src = read_values(fields["src"], parse_network);
  rule.dst = read_values(fields["dst"], parse_network);
  rule.protocol = read_values(fields["protocol"], parse_protocols);
  rule.src_port = read_ranges(fields["src_port"], UINT16_MAX);
  rule.dst_port = read_ranges(fields["dst_port"], UINT16_MAX);
  rule.dscp = read_values(fields["dscp"], parse_dscps);
  rule.vlan = read_ranges(fields["vlan"], 4095);
  rule.inner_vlan = read_ranges(fields["inner_vlan"], 4095);
  rule.length = read_ranges(fields["length"], UINT16_MAX);
  rule.tcp_flags = read_tcp_flags(fields["tcp_flags"]);
  rule.in_port = read_values(fields["in_port"], [port_names](std::string_view name) {
    const PortId port = parse_port_name(name, port_names);
    return net::Range{port, port};
  });
  return rule;
}

}  // namespace

net::Range parse_protocols(std::string_view text) {
  return parse_range(text, UINT8_MAX, kProtocolNames);
}

net::Range parse_dscps(std::string_view text) {
  return parse_range(text, 63, kDscpNames);
}

std::vector<net::Rule> read_match(const Field& match, Words port_names) {
  std::vector<net::Rule> rules;
  const std::size_t count = match.size_at_least_one();
  for (std::size_t index = 0; index < count; ++index) {
    rules.push_back(read_rule(Mapping(match[index], "a match rule", kRuleKeys), port_names));
    if (match[index].is(Element::Kind::null)) {
      match[index].error("this rule is empty", "Remove it, or write '{}' to match every packet.");
    } else if (contradictory(rules.back())) {
      match[index].error(
          "no packet can match this rule: it mixes the families of 'src' and 'dst', "
          "or names ports or flags in a protocol that has none",
          "Split it into a list of rules, one for each kind of packet.");
    }
  }
  return rules;
}

}  // namespace fairway::config
