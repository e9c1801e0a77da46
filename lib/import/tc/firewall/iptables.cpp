#include <algorithm>

#include "config/document/source.hpp"
#include "import/tc/firewall/ruleset.hpp"

namespace fairway::import::tc {
namespace {

constexpr std::size_t kMostPortLists = 8;

/// iptables(8) and iptables-extensions(8).
class IptablesRuleReader {
 public:
  IptablesRuleReader(const Command& words, net::Family family, FirewallRule& rule, Notes& notes)
      : words_(words, rule.line, notes), family_(family), rule_(rule), notes_(notes) {}

  /// It goes on after a problem, since the target decides whether that matters.
  void read() {
    rule_.keep_family(family_);
    while (!words_.done()) {
      attempt(rule_, [this] {
        negated_ = words_.accept_any({"!"});
        option_ = words_.next();
        negated_ |= words_.accept_any({"!"});
        if (!read_target() && !read_header_test() && !read_other_test()) {
          throw Unmatchable{"the option " + config::quote(option_)};
        }
      });
    }
  }

 private:
  [[nodiscard]] bool is(std::initializer_list<std::string_view> names) const {
    return std::ranges::count(names, option_) != 0;
  }

  /// "VALUE[/MASK]".
  std::pair<std::uint32_t, std::uint32_t> masked(std::uint32_t mask = UINT32_MAX) {
    const std::vector<std::string_view> parts = split(words_.next(), "/");
    return {firewall_number(parts[0]), parts.size() > 1 ? firewall_number(parts[1]) : mask};
  }

  ValueSet listed(Field field) {
    std::vector<Interval> all;
    for (const std::string_view text : split(words_.next(), ",")) {
      all.push_back(
          firewall_values(field, text, family_, field == kSrcPort || field == kDstPort ? ':' : '-')
              .front());
    }
    return united(all);
  }

  void read_jump() {
    using Verdict = FirewallRule::Verdict;
    const std::string_view target = words_.next();
    if (target == "MARK" || target == "CLASSIFY") {
      rule_.marks = true;
    } else if (target == "CONNMARK") {  // only what is restored reaches a packet
      rule_.marks = std::ranges::any_of(
          words_.rest(), [](const std::string& word) { return word.starts_with("--restore"); });
      throw Unmatchable{"a connection's mark"};
    } else if (target == "DSCP" || target == "TOS" || target == "IPMARK" || target == "HMARK") {
      rule_.marks = true;
      throw Unmatchable{"the target " + config::quote(target)};
    } else {
      rule_.target = target;
      rule_.verdict = target == "ACCEPT"     ? Verdict::accept
                      : target == "RETURN"   ? Verdict::go_back
                      : is({"-g", "--goto"}) ? Verdict::go_to
                                             : Verdict::jump;
    }
  }

  bool read_target() {
    if (is({"-j", "--jump", "-g", "--goto"})) {
      read_jump();
    } else if (is({"--set-mark", "--set-xmark"})) {
      const auto [value, mask] = masked();
      rule_.keep = is({"--set-mark"}) ? ~(mask | value) : ~mask;
      rule_.flip = value;
    } else if (is({"--and-mark", "--or-mark", "--xor-mark"})) {
      const std::uint32_t bits = firewall_number(words_.next());
      rule_.keep = is({"--and-mark"}) ? bits : is({"--or-mark"}) ? ~bits : UINT32_MAX;
      rule_.flip = is({"--and-mark"}) ? 0 : bits;
    } else if (is({"--set-class"})) {
      rule_.new_class = words_.value(parse_id);
    } else {
      return false;
    }
    return true;
  }

  void read_either_port() {
    const ValueSet ports = listed(kSrcPort);
    FirewallRule by_source = rule_;
    by_source.narrow(kSrcPort, ports, false);
    rule_.narrow(kSrcPort, ports, true);
    rule_.narrow(kDstPort, ports, negated_);
    if (!negated_) {
      std::ranges::move(by_source.packets, std::back_inserter(rule_.packets));
    }
    if (rule_.packets.size() > kMostPortLists) {
      throw Unmatchable{"too many lists of ports"};
    }
  }

  void read_tos() {
    static const std::map<std::string, std::uint32_t> kNames{{"minimize-delay", 16},
                                                             {"maximize-throughput", 8},
                                                             {"maximize-reliability", 4},
                                                             {"minimize-cost", 2},
                                                             {"normal-service", 0}};
    const auto named = kNames.find(config::lowercase(words_.peek()));
    const auto [value, mask] = named != kNames.end() && !words_.next().empty()
                                   ? std::pair(named->second, 0x3fU)
                                   : masked(0xff);
    rule_.narrow(kDscp, dscp_values(value & 0xff, mask & 0xff, rule_.line, notes_), negated_);
  }

  bool read_header_test() {
    if (is({"-p", "--protocol", "--proto"})) {
      if (!words_.accept_any({"all", "ALL", "0"})) {
        rule_.narrow(kProtocol, firewall_values(kProtocol, words_.next(), family_, ' '), negated_);
      }
    } else if (is({"-s", "--source", "--src", "--src-range"})) {
      rule_.narrow(kSrc, listed(kSrc), negated_);
    } else if (is({"-d", "--destination", "--dst", "--dst-range"})) {
      rule_.narrow(kDst, listed(kDst), negated_);
    } else if (is({"--sport", "--sports", "--source-port", "--source-ports"})) {
      rule_.narrow(kSrcPort, listed(kSrcPort), negated_);
    } else if (is({"--dport", "--dports", "--destination-port", "--destination-ports"})) {
      rule_.narrow(kDstPort, listed(kDstPort), negated_);
    } else if (is({"--port", "--ports"}) && rule_.problem.empty()) {
      read_either_port();
    } else if (is({"--dscp", "--dscp-class"})) {
      rule_.narrow(kDscp, listed(kDscp), negated_);
    } else if (is({"--tos"})) {
      read_tos();
    } else if (is({"--length"})) {
      rule_.narrow(kLength, firewall_values(kLength, words_.next(), family_, ':'), negated_);
    } else if (is({"--tcp-flags", "--syn"})) {
      const unsigned mask = firewall_flags(is({"--syn"}) ? "fin,syn,rst,ack" : words_.next());
      const unsigned set = firewall_flags(is({"--syn"}) ? "syn" : words_.next());
      rule_.narrow(kTcpFlags, flags_equal(set, mask), negated_);
    } else {
      return false;
    }
    return true;
  }

  bool read_other_test() {
    if (is({"-m", "--match"})) {
      if (!words_.accept_any({"tcp", "udp", "sctp", "dccp", "multiport", "iprange", "dscp", "tos",
                              "mark", "comment", "icmp", "icmp6", "length"})) {
        throw Unmatchable{"the match " + config::quote(words_.next())};
      }
    } else if (is({"-i", "--in-interface", "-o", "--out-interface"})) {
      (is({"-i", "--in-interface"}) ? rule_.in : rule_.out) =
          DeviceTest{{std::string(words_.next())}, negated_};
    } else if (is({"--mark"})) {
      const auto [value, mask] = masked();
      rule_.mark_tests.push_back({value, mask, negated_});
    } else if (is({"--comment"})) {  // a trace shows its words without quotes
      words_.next();
      while (!words_.done() && !words_.peek().starts_with('-') && words_.peek() != "!") {
        words_.next();
      }
    } else {
      return is({"-v", "--verbose"});
    }
    return true;
  }

  Words words_;
  net::Family family_;
  FirewallRule& rule_;
  Notes& notes_;
  std::string_view option_;
  bool negated_ = false;
};

/// The letter of the command's short form, or zero.
char iptables_command(std::string_view word) {
  static const std::map<std::string_view, char> kLong{
      {"--append", 'A'},    {"--insert", 'I'}, {"--delete", 'D'}, {"--replace", 'R'},
      {"--new-chain", 'N'}, {"--new", 'N'},    {"--flush", 'F'},  {"--delete-chain", 'X'},
      {"--policy", 'P'},    {"--zero", 'Z'},   {"--list", 'L'},   {"--check", 'C'}};
  if (word.size() == 2 && word[0] == '-' &&
      std::string_view("AIDRNFXPZLSC").find(word[1]) != std::string_view::npos) {
    return word[1];
  }
  const auto found = kLong.find(word);
  return found == kLong.end() ? '\0' : found->second;
}

/// A long option's value may follow a '=' in the same word.
Command with_values_apart(std::span<const std::string> words) {
  Command apart;
  for (const std::string& word : words) {
    const std::size_t sign = word.starts_with("--") ? word.find('=') : std::string::npos;
    apart.push_back(word.substr(0, sign));
    if (sign != std::string::npos) {
      apart.push_back(word.substr(sign + 1));
    }
  }
  return apart;
}

bool is_place(std::string_view word) {
  return !word.empty() && word.size() < 9 &&
         word.find_first_not_of("0123456789") == std::string_view::npos;
}

}  // namespace

bool read_iptables(std::span<const std::string> words, net::Family family, std::string table,
                   Line line, Ruleset& ruleset, Notes& notes) {
  char command = 0;
  std::string name;
  std::size_t place = 1;
  Command rest;
  const Command apart = with_values_apart(words);
  for (Words reader(apart, line, notes); !reader.done();) {
    const std::string_view word = reader.next();
    if ((word == "-t" || word == "--table") && !reader.done()) {
      table = reader.next();
    } else if (word == "-w" || word == "--wait") {
      if (is_place(reader.peek())) {
        reader.next();
      }
    } else if (command == 0 && iptables_command(word) != 0) {
      command = iptables_command(word);
      name = reader.done() || reader.peek().starts_with('-') ? "" : reader.next();
      place = is_place(reader.peek()) ? std::max(reader.number(10), 1U) : 1;
    } else {
      rest.emplace_back(word);
    }
  }
  FirewallTable& chains =
      ruleset[(family == net::Family::ipv4 ? "iptables " : "ip6tables ") + table];
  if (command == 'F') {
    for (auto& [other, chain] : chains) {
      if (name.empty() || other == name) {
        chain.flushed_on = line;
      }
    }
  } else if (command == 'D' && chains.contains(name) && !chains[name].rules.empty()) {
    notes.warn(line, "this deletion of a firewall rule is skipped",
               "If the rule is not wanted, import what iptables-save prints.");
  } else if (command == 'N') {
    chains[name];
  } else if (command == 'A' || command == 'I' || command == 'R') {
    FirewallChain& chain = chains[name];
    if (name == "PREROUTING" || name == "FORWARD" || name == "OUTPUT" || name == "POSTROUTING") {
      chain.hook = config::lowercase(name);
      chain.priority = table == "raw" ? -300 : table == "mangle" ? -150 : 0;
    }
    if (command == 'R' && place <= chain.rules.size()) {
      chain.rules.erase(chain.rules.begin() + (place - 1));
    }
    FirewallRule rule;
    rule.line = line;
    IptablesRuleReader(rest, family, rule, notes).read();
    chain.add(std::move(rule), command == 'A' ? SIZE_MAX : place - 1);
  }
  return command != 0;
}

}  // namespace fairway::import::tc
