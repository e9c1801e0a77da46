#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace fairway::config {

/// Both count from one. Line 0 is for what stands in no file: see `Diagnostics::elsewhere`.
struct Position {
  std::uint32_t line = 1;
  std::uint32_t column = 1;

  /// It stands in the request at hand, and so is of more interest than any other.
  [[nodiscard]] bool is_asked() const { return line == 0 && column % 2 != 0; }

  friend auto operator<=>(const Position&, const Position&) = default;
};

/// Collects what is wrong with one file, so that its author sees it all at once.
class Diagnostics {
 public:
  /// Reading stops at this many errors.
  static constexpr std::size_t kMaxErrors = 1000;

  explicit Diagnostics(std::string path) : path_(std::move(path)) {}

  /// A position that messages call `origin`, in place of the file and a line.
  Position elsewhere(std::string origin, bool asked = false);

  void error(Position where, std::string_view cause, std::string_view remedy);
  void warning(Position where, std::string_view cause, std::string_view remedy);
  /// For an error after which reading on makes no sense.
  [[noreturn]] void fatal(Position where, std::string_view cause, std::string_view remedy);

  [[nodiscard]] bool has_errors() const { return !errors_.empty(); }
  /// Throws an `InputError` with the errors so far, in the file's order, if there are any.
  void throw_if_errors() const;
  [[nodiscard]] std::vector<std::string> warnings() const;

 private:
  /// A set, because a mistake under an anchor is met again at each alias.
  using Messages = std::set<std::pair<Position, std::string>>;

  void add(Messages& messages, Position where, std::string_view severity, std::string_view cause,
           std::string_view remedy) const;
  [[noreturn]] void raise() const;

  std::string path_;
  std::vector<std::string> origins_;
  Messages errors_;
  Messages warnings_;
};

/// "line 12", for a message that points to a second place.
std::string line_text(Position where);

/// A piece of the file as messages show it: in quotes, and cut short if it is long.
std::string quote(std::string_view text);

/// "a, b or c".
std::string listing(std::span<const std::string_view> words);

/// The word that `text` is most likely a misspelling of; empty if none is near.
std::string_view nearest(std::string_view text, std::span<const std::string_view> words);

/// A remedy for an unknown word: the nearest known one, or else the choices.
std::string suggestion(std::string_view text, std::span<const std::string_view> words);

}  // namespace fairway::config
