#include "config/document/diagnostics.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "config/document/source.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

constexpr std::size_t kLongestQuote = 80;
constexpr std::size_t kMostChoices = 32;

/// Insertions, deletions, replacements and swaps of neighbours that turn one word into the other.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> two_above(to.size() + 1);
  std::vector<std::size_t> above(to.size() + 1);
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= from.size(); ++i) {
    two_above.swap(above);
    above.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= to.size(); ++j) {
      const std::size_t replaced = above[j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1);
      row[j] = std::min({above[j] + 1, row[j - 1] + 1, replaced});
      if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

Position Diagnostics::elsewhere(std::string origin, bool asked) {
  origins_.push_back(std::move(origin));
  return {0, static_cast<std::uint32_t>(2 * (origins_.size() - 1) + (asked ? 1 : 0))};
}

void Diagnostics::error(Position where, std::string_view cause, std::string_view remedy) {
  add(errors_, where, "error", cause, remedy);
  if (errors_.size() >= kMaxErrors) {
    raise();
  }
}

void Diagnostics::warning(Position where, std::string_view cause, std::string_view remedy) {
  add(warnings_, where, "warning", cause, remedy);
}

void Diagnostics::fatal(Position where, std::string_view cause, std::string_view remedy) {
  error(where, cause, remedy);
  raise();
}

void Diagnostics::throw_if_errors() const {
  if (!errors_.empty()) {
    raise();
  }
}

std::vector<std::string> Diagnostics::warnings() const {
  std::vector<std::string> texts;
  for (const auto& [where, text] : warnings_) {
    texts.push_back(text);
  }
  return texts;
}

void Diagnostics::add(Messages& messages, Position where, std::string_view severity,
                      std::string_view cause, std::string_view remedy) const {
  const std::string place = where.line == 0
                                ? origins_.at(where.column / 2)
                                : fmt::format("{}:{}:{}", path_, where.line, where.column);
  messages.emplace(where, fmt::format("{}: {}: {}\n  {}", printable(place), severity,
                                      printable(cause), printable(remedy)));
}

void Diagnostics::raise() const {
  std::string report;
  for (const auto& [where, text] : errors_) {
    report += (report.empty() ? "" : "\n") + text;
  }
  if (errors_.size() >= kMaxErrors) {
    report += fmt::format("\n{}: stopped after {} errors", printable(path_), kMaxErrors);
  }
  throw InputError(report);
}

std::string line_text(Position where) {
  return where.line == 0 ? "by `fairway class`" : fmt::format("line {}", where.line);
}

std::string quote(std::string_view text) {
  if (text.size() <= kLongestQuote) {
    return fmt::format("'{}'", text);
  }
  std::size_t cut = kLongestQuote;
  while (cut > 0 && (text[cut] & 0xc0) == 0x80) {  // not within a character
    --cut;
  }
  return fmt::format("'{}...'", text.substr(0, cut));
}

std::string listing(std::span<const std::string_view> words) {
  std::string text;
  for (std::size_t index = 0; index < words.size(); ++index) {
    text += index == 0 ? "" : index + 1 == words.size() ? " or " : ", ";
    text += words[index];
  }
  return text;
}

std::string_view nearest(std::string_view text, std::span<const std::string_view> words) {
  if (text.size() > kLongestQuote) {
    return {};
  }
  std::string_view best;
  std::size_t least = text.size() / 3 + 2;
  const std::size_t abbreviated = least - 1;
  for (const std::string_view word : words) {
    std::size_t distance =
        word.size() > kLongestQuote ? least : edit_distance(lowercase(text), lowercase(word));
    if (std::min(text.size(), word.size()) >= 3 &&
        (text.starts_with(word) || word.starts_with(text))) {
      distance = std::min(distance, abbreviated);
    }
    if (distance < least && distance < std::max(text.size(), word.size())) {
      best = word;
      least = distance;
    }
  }
  return best;
}

std::string suggestion(std::string_view text, std::span<const std::string_view> words) {
  if (const std::string_view word = nearest(text, words); !word.empty()) {
    return fmt::format("Did you mean {}?", quote(word));
  }
  return words.size() <= kMostChoices
             ? fmt::format("Use {}.", listing(words))
             : fmt::format("Use one such as {}.", listing(words.first(kMostChoices / 4)));
}

}  // namespace fairway::config
