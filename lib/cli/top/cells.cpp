#include "cli/top/cells.hpp"

#include <fmt/core.h>

#include <cmath>
#include <cwchar>
#include <nlohmann/json.hpp>

#include "core/text.hpp"
#include "dataplane/schedule/delays.hpp"

namespace fairway::cli::top {
namespace {

constexpr std::size_t kBarWidth = 10;
/// Deeper classes are indented no further, or their names would leave the screen.
constexpr std::size_t kDeepestIndent = 12;

/// Three digits. Each unit is a thousand times the one before.
std::string compact(const Json& number, std::initializer_list<const char*> units) {
  if (number.is_null()) {
    return "-";
  }
  auto value = number.get<double>();
  const auto* unit = units.begin();
  for (; value >= 999.5 && unit + 1 != units.end(); ++unit) {
    value /= 1000;
  }
  return value >= 999.5 ? fmt::format("{:.0f}{}", value, *unit)
         : value < 1    ? fmt::format("{:.1g}{}", value, *unit)
                        : fmt::format("{:.3g}{}", value, *unit);
}

std::string amount(const Json& number) {
  return compact(number, {"", "k", "M", "G", "T"});
}

std::string time_text(const Json& nanoseconds) {
  return compact(nanoseconds, {"ns", "us", "ms", "s"});
}

/// With its curve's first slope before it, if that has two.
std::string rate_cell(const Json& row, const char* rate, const char* curve) {
  const Json bent = row.value(curve, Json());
  return (bent.is_null() ? "" : amount(bent.at("m1_bps")) + '>') +
         (row.at(rate) == 0 ? "-" : amount(row.at(rate)));
}

/// The whole bar is the lowest ceiling. '=' is within the guarantee, '#' above it, and '.' is
/// guaranteed but unused.
std::string bar(const Json& row) {
  if (row.at("limit_bps").is_null() || row.at("sent_bps").is_null()) {
    return "";
  }
  const auto cells = [&](const char* key) {
    const double part = row.at(key).get<double>() / row.at("limit_bps").get<double>();
    return part > 0 ? std::clamp<std::size_t>(std::lround(part * kBarWidth), 1, kBarWidth) : 0;
  };
  const std::size_t used = cells("sent_bps");
  const std::size_t guaranteed = cells("rate_bps");
  std::string text(std::min(used, guaranteed), '=');
  text.resize(used, '#');
  text.resize(std::max(used, guaranteed), '.');
  text.resize(kBarWidth, ' ');
  return '[' + text + ']';
}

std::string p99(const Json& row) {
  if (row.at("delay_mean_ns").is_null()) {
    return "-";
  }
  const Json& bound = row.at("delay_p99_ns");
  return bound.is_null() ? '>' + time_text(dataplane::Delays::kBounds.back().count())
                         : '<' + time_text(bound);
}

constexpr std::array<Column, 11> kColumns{{
    {"BIT/S", 6, 0, [](const Json& row) { return amount(row.at("sent_bps")); }},
    {"GUAR", 5, 2, [](const Json& row) { return rate_cell(row, "rate_bps", "rt"); }},
    {"CEIL", 5, 3, [](const Json& row) { return rate_cell(row, "ceil_bps", "ul"); }},
    {"LOAD", kBarWidth + 2, 6, bar},
    {"PKT/S", 6, 10, [](const Json& row) { return amount(row.at("sent_pps")); }},
    {"BACKLOG", 7, 5,
     [](const Json& row) {
       return compact(row.at("backlog_bytes"), {"B", "kB", "MB", "GB"});
     }},
    {"DELAY", 6, 4, [](const Json& row) { return time_text(row.at("delay_mean_ns")); }},
    {"P99", 6, 8, p99},
    {"DROP/S", 6, 1, [](const Json& row) { return amount(row.at("dropped_pps")); }},
    {"MARK/S", 6, 9, [](const Json& row) { return amount(row.at("marked_pps")); }},
    {"LATE/S", 6, 7, [](const Json& row) { return amount(row.at("late_pps")); }},
}};

/// Takes the first character off, or one byte where there is no whole character.
std::string_view take_character(std::string_view& utf8, char32_t& code) {
  const auto lead = static_cast<unsigned char>(utf8[0]);
  const std::size_t size = lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  code = size == 1 ? lead : lead & (0xff >> (size + 1));
  std::size_t taken = 1;
  for (; taken < std::min(size, utf8.size()) && (utf8[taken] & 0xc0) == 0x80; ++taken) {
    code = code << 6 | (utf8[taken] & 0x3f);
  }
  const bool whole = taken == size && (size > 1 ? code >= 0x80 : lead < 0x80);
  code = whole ? code : U'\ufffd';
  const std::string_view bytes = whole ? utf8.substr(0, taken) : "\ufffd";
  utf8.remove_prefix(taken);
  return bytes;
}

/// These take no room, and reorder or hide the text around them.
bool is_formatting(char32_t code) {
  return code == 0x061c || (code >= 0x200b && code <= 0x200f) ||
         (code >= 0x2028 && code <= 0x202e) || (code >= 0x2060 && code <= 0x206f) || code == 0xfeff;
}

}  // namespace

std::span<const Column> columns() {
  return kColumns;
}

std::string label(const Json& row, bool flat) {
  const auto port = row.at("port").get<std::string>();
  std::string name = !row.at("name").is_null() ? row.at("name").get<std::string>()
                     : row.at("link") == "up"  ? port
                                               : port + " (down)";
  if (const Json text = row.value("label", Json()); !text.is_null()) {
    name += " \"" + text.get<std::string>() + '"';
  }
  if (flat) {
    return port + ": " + name;
  }
  const std::string indent(2 * std::min(row.at("depth").get<std::size_t>(), kDeepestIndent), ' ');
  if (row.value("per_host", false)) {
    return indent + "> " + name;
  }
  return row.at("children") == 0 ? indent + "  " + name
         : row.at("open") == true
             ? indent + "- " + name
             : fmt::format("{}+ {} ({})", indent, name, row.at("children").get<std::size_t>());
}

std::string summary(const Json& result) {
  std::string text = result.contains("hosts_of")
                         ? fmt::format("{} busy hosts in {}", result.at("total").get<std::size_t>(),
                                       printable(result.at("hosts_of").get<std::string>()))
                         : fmt::format("{} classes", result.at("classes").get<std::size_t>());
  if (result.at("interval_ns") > 0) {
    text += ", cores busy";
    for (const Json& busy : result.at("busy")) {
      text += fmt::format(" {:.0f}%", 100 * busy.get<double>());
    }
  }
  return result.at("reload_success") == true ? text : text + ", THE LAST RELOAD FAILED";
}

std::string fit(std::string_view utf8, std::size_t width) {
  const std::string plain = printable(utf8);
  std::string text;
  std::size_t used = 0;
  // What to keep if it turns out too long.
  std::pair<std::size_t, std::size_t> shorter;
  for (std::string_view rest = plain; !rest.empty() && used <= width;) {
    char32_t code = 0;
    const std::string_view bytes = take_character(rest, code);
    const int room = is_formatting(code) ? -1 : wcwidth(static_cast<wchar_t>(code));
    const std::string shown =
        room < 0 ? fmt::format("\\u{:04x}", std::uint32_t{code}) : std::string(bytes);
    text += shown;
    used += room < 0 ? shown.size() : room;
    shorter = used < width ? std::pair(text.size(), used) : shorter;
  }
  if (used > width) {
    text = text.substr(0, shorter.first) + (width > 0 ? "~" : "");
    used = std::min(shorter.second + 1, width);
  }
  return text.append(width - used, ' ');
}

}  // namespace fairway::cli::top
