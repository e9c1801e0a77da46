#include <fmt/core.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/parser.h>

#include <algorithm>
#include <istream>
#include <streambuf>

#include "config/document/builder.hpp"
#include "config/document/source.hpp"

namespace fairway::config {
namespace {

/// yaml-cpp keeps the tokens of a bracketed list item until its end, in case it turns out to be a
/// key, at up to 300 bytes for each bracket, comma and colon. This bounds that memory.
constexpr std::size_t kMaxPunctuationAhead = 2'000'000;
constexpr std::string_view kPunctuation = "[]{},:?&*!#'\"";

Position position_of(const YAML::Mark& mark) {
  return {static_cast<std::uint32_t>(std::max(mark.line, 0) + 1),
          static_cast<std::uint32_t>(std::max(mark.column, 0) + 1)};
}

/// Reports what editors and web pages leave at the start of a line.
bool refuse_line(std::string_view line, std::uint32_t number, Diagnostics& diagnostics) {
  const auto refuse = [&](std::size_t at, std::string_view cause, std::string_view remedy) {
    diagnostics.error({number, static_cast<std::uint32_t>(at + 1)}, cause, remedy);
    return true;
  };
  const std::size_t indent = std::min(line.find_first_not_of(' '), line.size());
  const std::string_view rest = line.substr(indent);
  if (rest.starts_with('\t') && !trimmed(rest).empty() && !trimmed(rest).starts_with('#')) {
    return refuse(indent, "this line is indented with a tab, which YAML forbids",
                  "Indent with spaces.");
  }
  if (rest.starts_with("```")) {
    return refuse(indent, "this is a Markdown fence, not YAML", "Remove the line.");
  }
  const std::size_t after_key = line.find_first_not_of(" -:_abcdefghijklmnopqrstuvwxyz");
  const bool separates =
      after_key == indent ||
      (after_key < line.size() && (line[after_key - 1] == ':' || line[after_key - 1] == '-'));
  if (separates && line.substr(after_key).starts_with("\u00a0")) {
    return refuse(after_key, "this is a no-break space, which YAML does not take for a space",
                  "Type an ordinary space instead.");
  }
  return false;
}

/// yaml-cpp misreads some such lines in silence, and blames another line for others.
void check_lines(std::string_view text, Diagnostics& diagnostics) {
  bool wrong = false;
  for (std::uint32_t number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    wrong = refuse_line(line, number, diagnostics) || wrong;
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
  if (wrong) {
    diagnostics.throw_if_errors();
  }
}

/// Only for a file that is wrong anyway, since a line of a long text may start like this too.
void refuse_foreign_comment(std::string_view text, Diagnostics& diagnostics) {
  for (std::uint32_t number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    if (trimmed(line).starts_with("//") || trimmed(line).starts_with("/*")) {
      diagnostics.fatal({number, static_cast<std::uint32_t>(line.find('/') + 1)},
                        "neither YAML nor JSON has this kind of comment",
                        "Start the comment with '# ', or remove it.");
    }
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
}

/// yaml-cpp turns the escapes "\_" and "\N" into single bytes instead of UTF-8.
std::string repair_escapes(std::string_view text) {
  std::string repaired;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    repaired.append(length == 0 ? "\xc2" : "").append(text, 0, std::max<std::size_t>(length, 1));
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return repaired;
}

/// Feeds the parser and takes its events, so it knows how far the one runs ahead of the other.
class YamlReader : public YAML::EventHandler, public std::streambuf {
 public:
  YamlReader(std::string_view text, Diagnostics& diagnostics)
      : text_(text), diagnostics_(diagnostics), builder_(diagnostics) {}

  Document read() {
    std::istream stream(this);
    stream.exceptions(std::ios::badbit);
    try {
      YAML::Parser parser(stream);
      // A second one is refused later. After a stray comma, yaml-cpp finds empty ones for ever.
      for (int documents = 0; parser.HandleNextDocument(*this); ++documents) {
        if (documents == 2) {
          throw YAML::ParserException(last_, "unexpected text after the document");
        }
      }
    } catch (const YAML::DeepRecursion& error) {
      diagnostics_.fatal(position_of(last_),
                         fmt::format("nested deeper than the limit of {}", error.depth() - 1),
                         "Flatten the structure.");
    } catch (const YAML::Exception& error) {
      refuse_foreign_comment(text_, diagnostics_);
      explain(error);
    }
    return builder_.finish();
  }

 private:
  using Mark = YAML::Mark;
  using Style = YAML::EmitterStyle::value;

  void OnDocumentStart(const Mark& /*mark*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(const Mark& mark, YAML::anchor_t anchor) override {
    builder_.null(reach(mark), anchor);
  }
  void OnAlias(const Mark& mark, YAML::anchor_t anchor) override {
    builder_.alias(reach(mark), anchor);
  }
  void OnScalar(const Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                const std::string& value) override {
    check_tag(mark, tag);
    builder_.scalar(reach(mark), tag == "?" ? value : repair_escapes(value), anchor);
  }
  void OnSequenceStart(const Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                       Style /*style*/) override {
    open(mark, tag, Element::Kind::list, anchor);
  }
  void OnMapStart(const Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  Style /*style*/) override {
    open(mark, tag, Element::Kind::mapping, anchor);
  }
  void OnSequenceEnd() override { close(); }
  void OnMapEnd() override { close(); }

  void open(const Mark& mark, const std::string& tag, Element::Kind kind, YAML::anchor_t anchor) {
    check_tag(mark, tag);
    opened_.push_back(reach(mark));
    builder_.open(opened_.back(), kind, anchor);
  }
  void close() {
    opened_.pop_back();
    builder_.close();
  }

  Position reach(const Mark& mark) {
    last_ = mark;
    punctuation_ahead_ = 0;
    return position_of(mark);
  }

  /// Dropping the tag would turn `dscp: !ef` and `dst: ! 10.0.0.0/8` into something else.
  void check_tag(const Mark& mark, const std::string& tag) {
    const bool bare =
        tag == "!" && text_.substr(std::min<std::size_t>(mark.pos, text_.size())).starts_with('!');
    if (bare || (tag != "?" && tag != "!" && !tag.starts_with("tag:yaml.org,2002:"))) {
      diagnostics_.error(position_of(mark),
                         fmt::format("the YAML tag {} means nothing here", quote(tag)),
                         "Remove it, or put quotes around text that starts with '!'.");
    }
  }

  int_type underflow() override {
    if (fed_ > text_.size()) {
      return traits_type::eof();
    }
    chunk_ = text_.substr(fed_, 4096);
    // Without a last line that lacks its end, yaml-cpp overlooks a quote that is never closed. It
    // gets no chunk of its own, since yaml-cpp puts a file's first bytes back.
    if (fed_ + chunk_.size() == text_.size()) {
      chunk_ += '#';
    }
    fed_ += chunk_.size();
    for (const char character : chunk_) {
      count_punctuation(character);
    }
    if (punctuation_ahead_ > kMaxPunctuationAhead) {
      diagnostics_.fatal(
          position_of(last_),
          fmt::format("what follows in brackets has more than the limit of {} parts",
                      kMaxPunctuationAhead),
          "Write its outer lists and mappings without brackets, or the file as JSON.");
    }
    setg(chunk_.data(), chunk_.data(), chunk_.data() + chunk_.size());
    return traits_type::to_int_type(chunk_.front());
  }

  void count_punctuation(char character) {
    if (character == '\n' || character == '"' || character == '\'') {
      in_comment_ = false;  // a quote may end a text in which '#' started no comment
    }
    if (!in_comment_ && kPunctuation.find(character) != std::string_view::npos) {
      ++punctuation_ahead_;
      in_comment_ = character == '#' && (previous_ == ' ' || previous_ == '\n');
    }
    previous_ = character;
  }

  [[noreturn]] void explain(const YAML::Exception& error) {
    namespace said = YAML::ErrorMsg;
    const std::string& message = error.msg;
    const Position where = position_of(error.mark);
    if (message == said::EOF_IN_SCALAR) {
      diagnostics_.fatal(position_of(last_), "a quote at or after this place is never closed",
                         "Add the closing quote.");
    }
    if ((message == said::END_OF_MAP_FLOW || message == said::END_OF_SEQ_FLOW) &&
        !opened_.empty()) {
      const char* brackets = message == said::END_OF_MAP_FLOW ? "{}" : "[]";
      diagnostics_.fatal(
          opened_.back(),
          fmt::format("this '{}' is not closed where line {} needs it", brackets[0], where.line),
          fmt::format("Add the missing '{}' or comma. Put quotes around a value that holds ':'.",
                      brackets[1]));
    }
    const char* remedy =
        message.starts_with(said::UNKNOWN_ANCHOR)
            ? "Define the anchor with '&name' above its first use, or put quotes around the text."
        : message.starts_with(said::INVALID_ESCAPE)
            ? "Use single quotes around text with a backslash."
            : "Line up the keys of a mapping and the dashes of a list, write a space after each "
              "':' and '-', and put quotes around a value that holds ': '.";
    diagnostics_.fatal(where, fmt::format("this is not valid YAML: {}", message), remedy);
  }

  std::string_view text_;
  Diagnostics& diagnostics_;
  DocumentBuilder builder_;
  std::vector<Position> opened_;
  Mark last_;
  std::string chunk_;
  std::size_t fed_ = 0;
  std::size_t punctuation_ahead_ = 0;
  char previous_ = '\n';
  bool in_comment_ = false;
};

}  // namespace

Document parse_yaml(std::string_view text, Diagnostics& diagnostics) {
  check_lines(text, diagnostics);
  return YamlReader(text, diagnostics).read();
}

}  // namespace fairway::config
