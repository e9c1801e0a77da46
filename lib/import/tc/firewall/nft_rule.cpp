#include <algorithm>

#include "config/document/source.hpp"
#include "import/tc/firewall/ruleset.hpp"

namespace fairway::import::tc {
namespace {

/// nft(8).
class NftRuleReader {
 public:
  NftRuleReader(const Command& words, FirewallRule& rule, Notes& notes)
      : words_(words, rule.line, notes), rule_(rule) {}

  void read() {
    while (!words_.done()) {
      words_.accept_any({"meta"});
      const std::string_view key = words_.next();
      if (!read_header(key) && !read_meta(key) && !read_statement(key)) {
        throw Unmatchable{"the expression " + config::quote(key)};
      }
    }
  }

 private:
  bool read_negation() {
    words_.accept_any({"==", "eq"});
    return words_.accept_any({"!=", "ne"});
  }

  /// One value, or a set of them.
  std::vector<std::string> read_list() {
    const bool braced = words_.accept_any({"{"});
    std::vector<std::string> texts;
    do {
      texts.emplace_back(words_.next());
    } while (words_.accept_any({","}) && words_.peek() != "}");
    if (braced && !words_.accept_any({"}"})) {
      throw Unmatchable{"a set of more than single values"};
    }
    return texts;
  }

  /// The values that pass.
  ValueSet read_test(Field field, net::Family family = net::Family::ipv4) {
    const ValueSet all{{0, all_ones(128)}};
    if (const std::string_view word = words_.peek();
        word == "set" || word == "vmap" || word == "map") {
      throw Unmatchable{word == "set" ? "a change to a header" : "a map"};
    }
    const std::string_view sign = words_.peek();
    if (words_.accept_any({"<", "<=", ">", ">=", "lt", "le", "gt", "ge"})) {
      const Interval bound = firewall_values(field, words_.next(), family, '-').front();
      const bool up_to = sign == "<=" || sign == "le" || sign == ">" || sign == "gt";
      const ValueSet side{up_to ? Interval{0, bound.last} : Interval{bound.first, all_ones(128)}};
      return sign.ends_with('=') || sign.ends_with('e') ? side : difference(all, side);
    }
    const bool negated = read_negation();
    std::vector<Interval> listed;
    for (const std::string& text : read_list()) {
      listed.push_back(firewall_values(field, text, family, '-').front());
    }
    return negated ? difference(all, united(listed)) : united(listed);
  }

  /// The words of a test of flags, without spaces.
  std::string read_flag_words() {
    std::string text;
    constexpr std::string_view kSigns = "&|(){},/=!";
    const auto is_sign = [&](char letter) { return kSigns.find(letter) != std::string_view::npos; };
    while (!words_.done() && !words_.peek().empty() &&
           (text.empty() || is_sign(words_.peek().front()) ||
            (is_sign(text.back()) && text.back() != ')' && text.back() != '}'))) {
      text += words_.next();
    }
    return text;
  }

  /// "& MASK == FLAGS", "FLAGS / MASK", "== FLAGS", a set in braces, or bare flags of which any
  /// will do.
  void read_flags() {
    const std::string text = read_flag_words();
    std::string_view rest = text;
    std::optional<unsigned> mask;
    if (rest.starts_with('&')) {
      const std::size_t end = std::min(rest.find_first_of("=!{"), rest.size());
      mask = firewall_flags(rest.substr(1, end - 1));
      rest.remove_prefix(end);
    }
    const std::string_view sign = rest.substr(0, rest.find_first_not_of("=!"));
    rest.remove_prefix(sign.size());
    if (const std::size_t slash = rest.find('/'); slash != std::string_view::npos) {
      mask = firewall_flags(rest.substr(slash + 1));
      rest = rest.substr(0, slash);
    }
    if (rest.empty()) {
      throw Unmatchable{"a test of flags that cannot be read"};
    }
    const bool braced = rest.starts_with('{') && rest.ends_with('}');
    if (!mask && !braced && sign.size() < 2) {
      return rule_.narrow(kTcpFlags, flags_equal(0, firewall_flags(rest)), sign.empty());
    }
    std::vector<Interval> values;
    for (const std::string_view each :
         braced ? split(rest.substr(1, rest.size() - 2), ",") : std::vector{rest}) {
      std::ranges::copy(flags_equal(each == "0" ? 0 : firewall_flags(each), mask.value_or(0xff)),
                        std::back_inserter(values));
    }
    rule_.narrow(kTcpFlags, united(values), sign == "!=");
  }

  bool read_header(std::string_view header) {
    const bool ip = header == "ip" || header == "ip6";
    if (!ip && header != "tcp" && header != "udp" && header != "sctp" && header != "th") {
      return false;
    }
    const net::Family family = header == "ip6" ? net::Family::ipv6 : net::Family::ipv4;
    static const std::map<std::string_view, Field> kNames{
        {"saddr", kSrc}, {"daddr", kDst},     {"protocol", kProtocol}, {"nexthdr", kProtocol},
        {"dscp", kDscp}, {"sport", kSrcPort}, {"dport", kDstPort},     {"length", kLength}};
    const std::string_view name = words_.next();
    const auto field = kNames.find(name);
    const bool flags = header == "tcp" && name == "flags";
    if (!flags && (field == kNames.end() || ip == name.ends_with("port"))) {
      throw Unmatchable{"the field " + config::quote(name)};
    }
    if (ip) {
      rule_.keep_family(family);
    } else if (header != "th") {
      rule_.narrow(kProtocol, firewall_values(kProtocol, header, family, ' '), false);
    }
    if (flags) {
      read_flags();
      return true;
    }
    const ValueSet values = read_test(field->second, family);
    const bool of_payload = header == "ip6" && field->second == kLength;
    rule_.narrow(field->second, of_payload ? with_ipv6_header(values) : values, false);
    return true;
  }

  void read_new_mark() {
    words_.accept_any({"meta"});
    if (words_.peek() == "ct") {
      throw Unmatchable{"a connection's mark"};
    }
    if (!words_.accept_any({"mark"})) {
      rule_.keep = 0;
      rule_.flip = firewall_number(words_.next());
    }
    for (std::string_view sign = words_.peek();
         words_.accept_any({"&", "and", "|", "or", "^", "xor"}); sign = words_.peek()) {
      const std::uint32_t bits = firewall_number(words_.next());
      const bool is_and = sign == "&" || sign == "and";
      const std::uint32_t kept = is_and ? bits : sign == "|" || sign == "or" ? ~bits : UINT32_MAX;
      rule_.keep &= kept;
      rule_.flip = (rule_.flip & kept) ^ (is_and ? 0 : bits);
    }
  }

  bool read_meta(std::string_view key) {
    if (key == "mark" && words_.accept_any({"set"})) {
      read_new_mark();
    } else if (key == "mark") {
      const std::uint32_t mask =
          words_.accept_any({"&", "and"}) ? firewall_number(words_.next()) : UINT32_MAX;
      const bool negated = read_negation();
      rule_.mark_tests.push_back({firewall_number(words_.next()), mask, negated});
    } else if (key == "priority" && words_.accept_any({"set"})) {
      rule_.new_class = words_.value(parse_id);
    } else if (key == "iif" || key == "iifname" || key == "oif" || key == "oifname") {
      const bool negated = read_negation();
      (key[0] == 'i' ? rule_.in : rule_.out) = DeviceTest{read_list(), negated};
    } else if (key == "l4proto" || key == "length") {
      const Field field = key == "length" ? kLength : kProtocol;
      rule_.narrow(field, read_test(field), false);
    } else if (key == "nfproto") {
      const bool negated = read_negation();
      rule_.keep_family((words_.next() == "ipv4") != negated ? net::Family::ipv4
                                                             : net::Family::ipv6);
    } else {
      return false;
    }
    return true;
  }

  bool read_statement(std::string_view key) {
    using Verdict = FirewallRule::Verdict;
    if (key == "counter" || key == "log") {
      while (words_.accept_any({"packets", "bytes", "prefix", "level"})) {
        words_.next();
      }
    } else if (key == "comment") {
      words_.next();
    } else if (key == "ct") {
      const bool mark = words_.next() == "mark";
      if (!mark || !words_.accept_any({"set"})) {
        throw Unmatchable{mark ? "a connection's mark" : "a connection's state"};
      }
      words_.accept_any({"meta"});  // only what is restored reaches a packet
      words_.next();
    } else if (key == "accept" || key == "return") {
      rule_.verdict = key == "accept" ? Verdict::accept : Verdict::go_back;
    } else if (key == "jump" || key == "goto") {
      rule_.verdict = key == "jump" ? Verdict::jump : Verdict::go_to;
      rule_.target = words_.next();
    } else {
      return key == "continue";
    }
    return true;
  }

  Words words_;
  FirewallRule& rule_;
};

}  // namespace

void read_nft_rule(const Command& words, FirewallRule& rule, Notes& notes) {
  attempt(rule, [&] { NftRuleReader(words, rule, notes).read(); });
  // The words after a problem were not read, and they decide whether it matters.
  for (std::size_t at = 0; at < words.size(); ++at) {
    const std::string& word = words[at];
    rule.marks |= (word == "mark" || word == "priority" || word == "dscp") &&
                  at + 1 < words.size() && words[at + 1] == "set" &&
                  (at == 0 || words[at - 1] != "ct");
    rule.target = word == "masquerade" || word == "snat" ? "SNAT" : rule.target;
    if (!rule.problem.empty() &&
        (word == "accept" || word == "return" || word == "jump" || word == "goto")) {
      rule.verdict = FirewallRule::Verdict::accept;
    }
  }
}

}  // namespace fairway::import::tc
