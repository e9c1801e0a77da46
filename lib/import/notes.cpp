#include "import/notes.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/document/source.hpp"

namespace fairway::import {
namespace {

constexpr std::size_t kShownOfAKind = 20;

/// A terminal's record has sequences such as ESC [ 1 ; 3 4 m.
std::string without_colours(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    const std::size_t end =
        bytes.starts_with("\x1b[") ? bytes.find_first_not_of("0123456789;", 2) : 0;
    const bool colour = end != 0 && end < bytes.size() && (bytes[end] == 'm' || bytes[end] == 'K');
    text += colour ? std::string_view() : bytes.substr(0, 1);
    bytes.remove_prefix(colour ? end + 1 : 1);
  }
  return text;
}

/// "3, 5-9, 12".
std::string ranges_text(std::vector<Line> lines) {
  std::sort(lines.begin(), lines.end());
  std::string text;
  for (std::size_t first = 0, last = 0; first < lines.size(); first = ++last) {
    while (last + 1 < lines.size() && lines[last + 1] <= lines[last] + 1) {
      ++last;
    }
    text += fmt::format("{}{}", first == 0 ? "" : ", ", lines[first]);
    text += lines[last] == lines[first] ? "" : fmt::format("-{}", lines[last]);
  }
  return text;
}

}  // namespace

Notes::Notes(const SourceFile& file) : diagnostics_(file.path) {
  text_ = decode(without_colours(file.bytes), diagnostics_);
}

void Notes::warn(Line line, std::string_view cause, std::string_view remedy) {
  add(kinds_[std::string(remedy)], line, cause, remedy);
}

void Notes::omit(Line line, const std::string& name, std::string_view cause,
                 std::string_view remedy) {
  if (omitted_[name].insert(line).second) {
    add(kinds_[name], line, cause, remedy);
  }
}

std::vector<std::string> Notes::omissions() const {
  std::vector<std::string> texts;
  texts.reserve(omitted_.size());
  for (const auto& [name, lines] : omitted_) {
    texts.push_back(fmt::format("{}: line{} {}", name, lines.size() == 1 ? "" : "s",
                                ranges_text({lines.begin(), lines.end()})));
  }
  return texts;
}

void Notes::add(Kind& kind, Line line, std::string_view cause, std::string_view remedy) {
  if (kind.shown < kShownOfAKind) {
    ++kind.shown;
    diagnostics_.warning({line, 1}, cause, remedy);
    return;
  }
  if (kind.held_back.empty()) {
    kind.first_held_back = cause;
    kind.remedy = remedy;
  }
  kind.held_back.push_back(line);
}

void Notes::warn_once(Line line, std::string_view cause, std::string_view remedy) {
  kinds_[std::string(remedy)].shown = kShownOfAKind;
  warn(line, cause, remedy);
}

void Notes::error(Line line, std::string_view cause, std::string_view remedy) {
  diagnostics_.error({line, 1}, cause, remedy);
}

void Notes::fatal(Line line, std::string_view cause, std::string_view remedy) {
  diagnostics_.fatal({line, 1}, cause, remedy);
}

std::vector<std::string> Notes::take_warnings() {
  for (const auto& [name, kind] : kinds_) {
    if (kind.held_back.empty()) {
      continue;
    }
    const std::vector<Line> others(kind.held_back.begin() + 1, kind.held_back.end());
    diagnostics_.warning(
        {kind.held_back.front(), 1},
        kind.first_held_back + (others.empty() ? "" : "; likewise on lines " + ranges_text(others)),
        kind.remedy);
  }
  kinds_.clear();
  return diagnostics_.warnings();
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> pieces;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find_first_of(separators, start), text.size());
    pieces.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return pieces;
}

}  // namespace fairway::import
