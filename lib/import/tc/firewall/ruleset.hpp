#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "import/tc/filters.hpp"

namespace fairway::import::tc {

struct DeviceTest {
  /// One that ends with '+' or '*' is the start of a name.
  std::vector<std::string> names;
  bool negated = false;
};

/// A rule of iptables or nftables, as far as it bears on a packet's class.
struct FirewallRule {
  enum class Verdict : std::uint8_t { go_on, accept, go_back, jump, go_to };

  Line line = 1;
  /// They do not overlap.
  std::vector<Match> packets{Match(net::Family::ipv4), Match(net::Family::ipv6)};
  std::vector<MarkTest> mark_tests;
  std::optional<DeviceTest> in;
  std::optional<DeviceTest> out;

  /// Whether it sets a mark, a class or anything else that a filter looks at.
  bool marks = false;
  /// The new mark is `(old & keep) ^ flip`.
  std::uint32_t keep = UINT32_MAX;
  std::uint32_t flip = 0;
  std::optional<Id> new_class;
  Verdict verdict = Verdict::go_on;
  std::string target;

  /// Why it cannot be followed, such as "a named set"; empty if it can.
  std::string problem;

  void narrow(Field field, const ValueSet& values, bool negated);
  void keep_family(net::Family family);
};

struct FirewallChain {
  /// In lower case; empty if only jumps lead here.
  std::string hook;
  int priority = 0;
  std::vector<FirewallRule> rules;
  /// A script's "stop" part must not wipe what its "start" part made, so a flush waits for a new
  /// rule.
  Line flushed_on = 0;

  /// `place` counts from zero, and may be past the end.
  void add(FirewallRule rule, std::size_t place);
};

/// By name.
using FirewallTable = std::map<std::string, FirewallChain>;
/// By family and name.
using Ruleset = std::map<std::string, FirewallTable>;

// Values that both firewalls spell alike. These throw an `Unmatchable`.

/// A number, a name or a range of `field`, whose ends are joined by `dash`.
ValueSet firewall_values(Field field, std::string_view text, net::Family family, char dash);
std::uint32_t firewall_number(std::string_view text);
/// The bits of a list of TCP's flags, such as "SYN,ACK" or "(syn|ack)".
unsigned firewall_flags(std::string_view text);
/// The flags that are `value` once `mask` is applied to them alone.
ValueSet flags_equal(unsigned value, unsigned mask);

/// Runs `read`, and records why it fails as the rule's problem.
template <typename Reader>
void attempt(FirewallRule& rule, const Reader& read) {
  std::string problem;
  try {
    read();
  } catch (const Unmatchable& found) {
    problem = found.what;
  } catch (const config::BadValue&) {
    problem = "a value that cannot be read";
  }
  rule.problem = rule.problem.empty() ? problem : rule.problem;
}

/// Takes the arguments of iptables or ip6tables, or a line of their listings. False if they are no
/// command on a chain.
bool read_iptables(std::span<const std::string> words, net::Family family, std::string table,
                   Line line, Ruleset& ruleset, Notes& notes);

/// Reads nft's commands, and its listings and files, line by line.
class NftReader {
 public:
  NftReader(Ruleset& ruleset, Notes& notes) : ruleset_(ruleset), notes_(notes) {}

  /// False if the line is nothing of nft's.
  bool read(std::string_view text, Line line);
  /// Records an error if a block is still open, since it has swallowed the lines after it.
  void finish();

 private:
  bool read_command(std::span<const std::string> words);
  void read_token(const std::string& token);
  void finish_statement(std::size_t place);

  Ruleset& ruleset_;
  Notes& notes_;
  Line line_ = 1;
  /// Of braces: one in a table, two in a chain or a set, and more in a statement's own.
  std::size_t depth_ = 0;
  Line opened_on_ = 1;
  std::string table_;
  /// Empty in a block that is no chain.
  std::string chain_;
  Command statement_;
  Line statement_line_ = 1;
};

/// Fills in `rule` from the words of one rule of nft's.
void read_nft_rule(const Command& words, FirewallRule& rule, Notes& notes);

}  // namespace fairway::import::tc
