#include "import/tc/script.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <span>

#include "config/document/source.hpp"
#include "import/tc/firewall/reader.hpp"
#include "import/tc/words.hpp"

namespace fairway::import::tc {
namespace {

using Span = std::span<const std::string>;

constexpr auto kNone = std::string_view::npos;

/// `list` has a space on either side of each word.
bool among(std::string_view word, std::string_view list) {
  return word.find(' ') == kNone && list.find(fmt::format(" {} ", word)) != kNone;
}

/// Commands that do nothing to traffic.
constexpr std::string_view kHarmless =
    " echo printf logger set exit return true false : [ [[ test local export readonly declare "
    "eval getopts continue break cd id unset shift trap modprobe insmod rmmod sleep which type cat "
    "grep fi done esac } ";
/// Words after which another command starts.
constexpr std::string_view kLeading = " then else do { ! ";
constexpr std::string_view kBranching = " if elif case for while until ";
/// The first words of lines that go on from an entry of tc's output, and may have lost their
/// indent.
constexpr std::string_view kGoingOn =
    " match level split eth_type ip_proto dst_ip src_ip dst_port src_port Sent backlog rate "
    "lended: tokens: period ";

std::optional<Object> object_named(std::string_view word) {
  return abbreviates(word, "qdisc")    ? std::optional(Object::qdisc)
         : abbreviates(word, "class")  ? std::optional(Object::traffic_class)
         : abbreviates(word, "filter") ? std::optional(Object::filter)
                                       : std::nullopt;
}

std::optional<Verb> verb_named(std::string_view word) {
  return abbreviates(word, "add")       ? std::optional(Verb::add)
         : abbreviates(word, "change")  ? std::optional(Verb::change)
         : abbreviates(word, "replace") ? std::optional(Verb::replace)
         : abbreviates(word, "delete")  ? std::optional(Verb::remove)
                                        : std::nullopt;
}

bool shows(std::string_view word) {
  return abbreviates(word, "show") || abbreviates(word, "list") || abbreviates(word, "lst");
}

bool is_tc(std::string_view word) {
  return word == "tc" || (word.ends_with("/tc") && word.find('=') == kNone);
}

bool has_variable(const std::string& word) {
  return word.find_first_of("$`") != kNone;
}

bool is_assignment(std::string_view word) {
  return word.find('=') != kNone && word.find('=') < word.find_first_of("$/-");
}

/// What follows the prompt of `sh -x`; nothing if the line has none.
std::optional<std::string_view> traced(std::string_view line) {
  const std::size_t after = line.find_first_not_of('+');
  return after != 0 && after != kNone && line[after] == ' ' ? std::optional(line.substr(after))
                                                            : std::nullopt;
}

/// Text pasted from a page or a document has spaces that are not ASCII's.
std::string with_plain_spaces(std::string_view line) {
  std::string text;
  while (!line.empty()) {
    const std::string_view character =
        line.substr(0, std::max<std::size_t>(config::character_length(line), 1));
    text += config::trimmed(character).empty() ? " " : character;
    line.remove_prefix(character.size());
  }
  return text;
}

class ScriptReader {
 public:
  ScriptReader(FirewallReader& firewall, Notes& notes) : firewall_(firewall), notes_(notes) {}

  std::vector<Statement> read() {
    const std::vector<std::string_view> lines = split(notes_.text(), "\n");
    is_trace_ = std::ranges::any_of(lines, [](std::string_view line) {
      return traced(config::trimmed(line)) && line.find("tc ") != kNone;
    });
    for (std::size_t index = 0; index < lines.size(); ++index) {
      line_ = index + 1;
      std::string text = with_plain_spaces(lines[index]);
      for (std::string_view last = lines[index]; goes_on(last) && index + 1 < lines.size();) {
        text.erase(text.rfind('\\'));
        last = lines[++index];
        text += with_plain_spaces(last);
      }
      read_line(text);
    }
    firewall_.finish();
    refuse_variables();
    notes_.throw_if_errors();
    return std::move(statements_);
  }

 private:
  [[nodiscard]] bool goes_on(std::string_view line) const {
    return !is_trace_ && config::trimmed(line).ends_with('\\') && split_shell(line).comment.empty();
  }

  void read_line(std::string_view text) {
    const std::string_view bare = config::trimmed(text);
    if (bare.empty() || bare == document_end_) {
      return;
    }
    if (bare.starts_with("+---(") || bare.starts_with("[{\"")) {
      notes_.fatal(line_, "this is the output of tc -graph or tc -json, which is not read",
                   "Run the command again with -d alone.");
    }
    if (firewall_.read_listed(bare, line_)) {
      shown_indent_ = kNone;
      return;
    }
    if (is_trace_) {
      return read_traced(bare);
    }
    if (read_shown(text)) {
      return;
    }
    const ShellLine line = split_shell(bare);
    document_end_ = line.document_end.empty() ? document_end_ : line.document_end;
    std::ranges::for_each(line.commands, [this](const Command& words) { read_command(words); });
    // Behind root's prompt, a command looks like a comment.
    if (const Command words = split_words(line.comment); !words.empty() && is_tc(words[0])) {
      note_question(without_options(Span(words).subspan(1)));
    }
  }

  void read_traced(std::string_view text) {
    if (const std::optional<std::string_view> command = traced(text)) {
      // dash quotes nothing, so a line is one command, and a value's spaces start no other.
      const ShellLine line = split_shell(*command);
      const Span words = line.commands.empty() ? Span() : line.commands.front();
      if (!words.empty() && (!is_assignment(words[0]) || (words.size() > 1 && is_tc(words[1])))) {
        read_command(words);
      }
    } else if (!text.starts_with('#')) {
      notes_.warn(line_, fmt::format("{} is no command of the trace", config::quote(text)),
                  "Only lines that start with '+' are read. A command that failed is read too.");
    }
  }

  bool read_shown(std::string_view text) {
    const Command words = split_words(text);
    const bool entry = words.size() > 2 && among(words[0], " qdisc class filter ") &&
                       !verb_named(words[1]) && !shows(words[1]);
    if (entry) {
      const Object object = object_named(words[0]).value_or(Object::qdisc);
      statements_.push_back({line_, object, Verb::shown, Command(words.begin() + 1, words.end()),
                             object == asked_about_ ? asked_ : Command()});
      shown_indent_ = text.find_first_not_of(' ');
      in_counters_ = false;
      return true;
    }
    if (shown_indent_ == kNone || words[0].starts_with('#') || std::ranges::any_of(words, is_tc) ||
        (text.find_first_not_of(' ') <= shown_indent_ && !among(words[0], kGoingOn))) {
      shown_indent_ = kNone;
      return false;
    }
    in_counters_ |= words[0] == "Sent";
    if (!in_counters_) {
      std::ranges::copy(words, std::back_inserter(statements_.back().words));
    }
    return true;
  }

  void read_command(Span words) {
    while (!words.empty() && (among(words[0], kLeading) || is_assignment(words[0]))) {
      words = words.subspan(1);
    }
    if (words.empty() || among(words[0], kHarmless)) {
      return;
    }
    if (among(words[0], kBranching)) {
      if (!is_trace_) {
        notes_.warn(line_,
                    fmt::format("{} is not followed: each tc command is read once",
                                config::quote(words[0])),
                    "Import a trace of the script (sh -x) to get just the commands that it runs.");
      }
      if (std::ranges::none_of(words, is_tc)) {
        return;
      }
    }
    if (const auto tc = std::ranges::find_if(words, is_tc); tc != words.end()) {
      read_tc(words.subspan(tc - words.begin() + 1));
    } else if (words.size() > 1 && among(words[0], " qdisc class filter ")) {
      read_tc(words);
    } else if (firewall_.read_command(words, line_)) {
      return;
    } else if (has_variable(words[0]) && std::ranges::any_of(words, [](const std::string& word) {
                 return among(word, " qdisc class filter classid flowid parent match ");
               })) {
      note_variable(words);
    } else if (is_trace_ && !among(words[0], " ebtables firewall-cmd ")) {
      // A function's call is followed by the commands that it runs.
      notes_.warn_once(line_, "a command that is neither tc nor a firewall's is passed over",
                       "Only tc's qdiscs, classes and filters, and firewall rules, are read.");
    } else if (std::ranges::any_of(words, [](const std::string& word) {
                 return among(word, " MARK CONNMARK CLASSIFY --set-mark mark ");
               })) {
      notes_.omit(line_, "a firewall rule that cannot be read",
                  "this firewall rule, and the mark or class that it sets, is not carried over",
                  "Only iptables, ip6tables and nft are read. If a variable names one, import a "
                  "trace of the script (sh -x).");
    } else {
      notes_.warn(line_,
                  fmt::format("{} is not tc, and is not carried over", config::quote(words[0])),
                  "Only tc's qdiscs, classes and filters are read.");
    }
  }

  static Span without_options(Span words) {
    while (!words.empty() && words[0].starts_with('-')) {
      words = words.subspan(among(words[0], " -n -netns -cf -conf ") && words.size() > 1 ? 2 : 1);
    }
    return words;
  }

  bool note_question(Span words) {
    const std::optional<Object> object = words.empty() ? std::nullopt : object_named(words[0]);
    if (!object || (words.size() > 1 && !shows(words[1]))) {
      return false;
    }
    asked_about_ = *object;
    asked_.assign(words.begin() + std::min<std::size_t>(words.size(), 2), words.end());
    return true;
  }

  void read_tc(Span all) {
    const Span words = without_options(all);
    if (words.empty() || note_question(words)) {
      return;
    }
    const std::optional<Object> object = object_named(words[0]);
    const std::optional<Verb> verb = words.size() > 1 ? verb_named(words[1]) : std::nullopt;
    if (std::ranges::any_of(words, has_variable)) {
      note_variable(words);
    } else if (object && verb) {
      statements_.push_back({line_, *object, *verb, Command(words.begin() + 2, words.end()), {}});
    } else {
      notes_.warn(line_,
                  fmt::format("this tc command is not carried over, from {} on",
                              config::quote(words[object ? 1 : 0])),
                  "Qdiscs, classes and filters are read. Import a batch file by itself.");
    }
  }

  void note_variable(Span words) {
    if (variable_lines_++ == 0) {
      variable_ = *std::ranges::find_if(words, has_variable);
      variable_line_ = line_;
    }
  }

  void refuse_variables() {
    if (variable_lines_ == 0) {
      return;
    }
    notes_.error(
        variable_line_,
        fmt::format(
            "{} has a shell variable, and no shell is run to expand it{}", config::quote(variable_),
            variable_lines_ == 1 ? "" : fmt::format(" ({} commands have one)", variable_lines_)),
        "Import the expanded form: the trace from 'sh -x SCRIPT 2> trace.txt', which runs "
        "the script, or what 'tc -d qdisc show', 'tc class show dev DEV' and "
        "'tc filter show dev DEV' print where it is loaded.");
  }

  FirewallReader& firewall_;
  Notes& notes_;
  std::vector<Statement> statements_;
  Line line_ = 1;
  bool is_trace_ = false;
  std::string document_end_;
  /// Of the entry of tc's output that later lines may go on from.
  std::size_t shown_indent_ = kNone;
  /// What `tc -s` adds comes last in an entry.
  bool in_counters_ = false;
  Object asked_about_ = Object::qdisc;
  Command asked_;
  std::size_t variable_lines_ = 0;
  std::string variable_;
  Line variable_line_ = 1;
};

}  // namespace

std::vector<Statement> read_statements(FirewallReader& firewall, Notes& notes) {
  return ScriptReader(firewall, notes).read();
}

}  // namespace fairway::import::tc
