#include "import/tc/shell.hpp"

#include <algorithm>
#include <utility>

#include "import/notes.hpp"

namespace fairway::import::tc {
namespace {

constexpr auto kNone = std::string_view::npos;

class Splitter {
 public:
  explicit Splitter(std::string_view line) : rest_(line) {}

  ShellLine run() {
    Command command;
    const auto finish = [&] {
      if (!command.empty()) {
        result_.commands.push_back(std::exchange(command, {}));
      }
    };
    while (skip(" \t"), !rest_.empty() && rest_[0] != '#') {
      const std::size_t after_digits =
          std::min(rest_.find_first_not_of("0123456789"), rest_.size());
      if (const std::string_view sign = rest_.substr(after_digits, 2);
          sign.starts_with('<') || sign.starts_with('>') || rest_.starts_with("&>")) {
        take(after_digits);
        skip("<>&-");
        skip(" \t");
        const std::string target = word();
        result_.document_end = sign == "<<" ? target : result_.document_end;
      } else if (rest_[0] == ')' || rest_.starts_with("()")) {
        // A function's name or a case's label is no command.
        if (command.size() == 1 || (!command.empty() && command[0] == "function")) {
          command.clear();
        }
        skip("()");
        finish();
      } else if (std::string_view(";|&(").find(rest_[0]) != kNone) {
        take(1);
        finish();
      } else {
        command.push_back(word());
      }
    }
    finish();
    result_.comment = rest_.substr(rest_.empty() ? 0 : 1);
    return std::move(result_);
  }

 private:
  std::string_view take(std::size_t length) {
    const std::string_view taken = rest_.substr(0, length);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  void skip(std::string_view characters) { take(rest_.find_first_not_of(characters)); }

  /// The length of the "$(...)" that comes next.
  [[nodiscard]] std::size_t substitution_length() const {
    std::size_t length = 2;
    for (int depth = 1; depth > 0 && length < rest_.size(); ++length) {
      depth += rest_[length] == '(' ? 1 : rest_[length] == ')' ? -1 : 0;
    }
    return length;
  }

  std::string word() {
    std::string text;
    while (!rest_.empty() && std::string_view(" \t;|&()<>").find(rest_[0]) == kNone) {
      if (rest_.starts_with("$(")) {
        text += take(substitution_length());
      } else if (const char first = take(1)[0]; first == '"' || first == '\'' || first == '`') {
        text += first == '`' ? "`" : "";
        text += take(rest_.find(first));
        take(1);
      } else {
        text += first == '\\' ? take(1) : std::string_view(&first, 1);
      }
    }
    return text;
  }

  std::string_view rest_;
  ShellLine result_;
};

}  // namespace

ShellLine split_shell(std::string_view line) {
  return Splitter(line).run();
}

Command split_words(std::string_view line) {
  Command words;
  for (const std::string_view word : split(line, " \t")) {
    if (!word.empty()) {
      words.emplace_back(word);
    }
  }
  return words;
}

}  // namespace fairway::import::tc
