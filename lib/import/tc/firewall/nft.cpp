#include <algorithm>
#include <charconv>

#include "config/document/source.hpp"
#include "import/tc/firewall/ruleset.hpp"

namespace fairway::import::tc {
namespace {

Command nft_tokens(std::string_view text) {
  Command tokens;
  for (std::size_t at = 0; at < text.size() && text[at] != '#';) {
    std::size_t end = std::min(text.find_first_of(" \t{},;\"", at), text.size());
    if (text[at] == '"') {
      end = std::min(text.find('"', at + 1), text.size());
      tokens.emplace_back(text.substr(at + 1, end++ - at - 1));
    } else if (end > at) {
      tokens.emplace_back(text.substr(at, end - at));
    } else if (++end; text[at] != ' ' && text[at] != '\t') {
      tokens.emplace_back(1, text[at]);
    }
    at = end;
  }
  return tokens;
}

/// A number, or a name with an offset such as "mangle + 5".
int nft_priority(std::span<const std::string> words) {
  static const std::map<std::string_view, int> kNames{
      {"raw", -300}, {"mangle", -150}, {"dstnat", -100}, {"security", 50}, {"srcnat", 100}};
  int sum = 0;
  int sign = 1;
  for (const std::string& word : words) {
    std::int16_t number = 0;
    std::from_chars(word.data(), word.data() + word.size(), number);
    sum = std::clamp(sum + (kNames.contains(word) ? kNames.at(word) : sign * number), -100'000,
                     100'000);
    sign = word == "-" ? -1 : 1;
  }
  return sum;
}

}  // namespace

bool NftReader::read(std::string_view text, Line line) {
  line_ = line;
  const Command tokens = nft_tokens(text);
  if (depth_ == 0) {
    opened_on_ = line;
    return read_command(tokens);
  }
  std::ranges::for_each(tokens, [this](const std::string& token) { read_token(token); });
  if (depth_ <= 2) {
    finish_statement(SIZE_MAX);
  }
  return true;
}

void NftReader::finish() {
  if (depth_ != 0) {
    notes_.error(opened_on_, "this table of nft's is never closed", "Add the missing '}'.");
  }
}

bool NftReader::read_command(std::span<const std::string> words) {
  Words reader(words, line_, notes_);
  const std::string_view verb = reader.peek();
  const bool commanded = reader.accept_any({"add", "create", "insert", "flush", "delete"});
  const std::string_view object = reader.peek();
  if (!reader.accept_any({"table", "chain", "rule", "ruleset"}) ||
      (!commanded && (object != "table" || std::ranges::count(words, "{") == 0))) {
    return false;
  }
  const std::string family(reader.peek());
  table_ =
      reader.accept_any({"ip", "ip6", "inet", "bridge", "netdev", "arp"}) ? family + ' ' : "ip ";
  table_ += reader.done() ? "" : reader.next();
  chain_ = reader.done() || object == "table" ? "" : reader.next();
  if (verb == "delete" && object == "rule") {
    notes_.warn(line_, "this deletion of a firewall rule is skipped",
                "If the rule is not wanted, import what 'nft list ruleset' prints.");
  } else if (verb == "flush" || verb == "delete") {
    for (auto& [key, table] : ruleset_) {
      for (auto& [name, chain] : table) {
        if (object == "ruleset" || (key == table_ && (chain_.empty() || name == chain_))) {
          chain.flushed_on = line_;
        }
      }
    }
  } else if (object == "rule") {
    // The chain may have been made elsewhere, and most are named after their hooks.
    if (const auto [chain, fresh] = ruleset_[table_].try_emplace(chain_); fresh) {
      chain->second.hook = config::lowercase(chain_);
    }
    statement_.assign(reader.rest().begin(), std::ranges::find(reader.rest(), ";"));
    statement_line_ = line_;
    finish_statement(verb == "insert" ? 0 : SIZE_MAX);
  } else if (object != "ruleset") {
    if (object == "chain") {
      ruleset_[table_][chain_];
    }
    if (reader.accept_any({"{"})) {
      depth_ = object == "chain" ? 2 : 1;
      std::ranges::for_each(reader.rest(), [this](const std::string& token) { read_token(token); });
      finish_statement(SIZE_MAX);
      depth_ = object == "chain" ? 0 : depth_;
    }
  }
  return true;
}

void NftReader::read_token(const std::string& token) {
  if (depth_ == 0) {
    return;
  }
  if (token == "{" && depth_ == 1) {
    chain_ = statement_.size() == 2 && statement_[0] == "chain" ? statement_[1] : "";
    if (!chain_.empty()) {
      ruleset_[table_][chain_];
    }
    statement_.clear();
    ++depth_;
  } else if ((token == "}" || token == ";") && depth_ <= 2) {
    finish_statement(SIZE_MAX);
    if (token == "}") {
      chain_.clear();
      --depth_;
    }
  } else {
    statement_line_ = statement_.empty() ? line_ : statement_line_;
    statement_.push_back(token);
    depth_ += token == "{" ? 1 : token == "}" ? -1 : 0;
  }
}

void NftReader::finish_statement(std::size_t place) {
  const Command words = std::exchange(statement_, {});
  if (words.empty() || chain_.empty() || words[0] == "policy" || words[0] == "comment") {
    return;
  }
  FirewallChain& chain = ruleset_[table_][chain_];
  if (words[0] == "type") {
    const auto priority = std::ranges::find(words, "priority");
    chain.hook = words.size() > 3 && !table_.starts_with("arp ") ? words[3] : "";
    chain.priority = nft_priority({priority, words.end()});
    return;
  }
  FirewallRule rule;
  rule.line = statement_line_;
  if (table_.starts_with("ip")) {
    rule.keep_family(table_.starts_with("ip6 ") ? net::Family::ipv6 : net::Family::ipv4);
  }
  read_nft_rule(words, rule, notes_);
  chain.add(std::move(rule), place);
}

}  // namespace fairway::import::tc
