#include "core/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>

namespace fairway {
namespace {

/// Each unit is a thousand times the one before.
std::string in_nearest_unit(double value, std::initializer_list<std::string_view> units) {
  const auto* unit = units.begin();
  for (; std::abs(value) >= 999.95 && unit + 1 != units.end(); ++unit) {
    value /= 1000;
  }
  return std::abs(value) < 1000 ? fmt::format("{:.4g} {}", value, *unit)
                                : fmt::format("{:.0f} {}", value, *unit);
}

std::size_t characters_in(std::string_view utf8) {
  return std::count_if(utf8.begin(), utf8.end(), [](char byte) { return (byte & 0xc0) != 0x80; });
}

/// The character that starts `text`, if it breaks a line or turns the direction of what follows.
std::optional<unsigned> layout_control(std::string_view text) {
  if (text.size() < 3 || text[0] != '\xe2' || (text[1] & 0xc0) != 0x80 ||
      (text[2] & 0xc0) != 0x80) {
    return std::nullopt;
  }
  const unsigned code = 0x2000 | (text[1] & 0x3f) << 6 | (text[2] & 0x3f);
  return (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069)
             ? std::optional(code)
             : std::nullopt;
}

}  // namespace

std::string to_text(Rate rate) {
  return in_nearest_unit(static_cast<double>(rate.bits_per_second),
                         {"bit/s", "kbit/s", "Mbit/s", "Gbit/s"});
}

std::string to_text(Bytes size) {
  return in_nearest_unit(static_cast<double>(size.count), {"B", "kB", "MB", "GB", "TB"});
}

std::string to_text(Time span) {
  return in_nearest_unit(static_cast<double>(span.count()), {"ns", "us", "ms", "s"});
}

std::string kilobytes_text(Bytes size) {
  const std::uint64_t tenths = (size.count + 50) / 100;
  return tenths % 10 == 0 ? fmt::format("{} kB", tenths / 10)
                          : fmt::format("{}.{} kB", tenths / 10, tenths % 10);
}

std::string printable(std::string_view text) {
  std::string result;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const auto byte = static_cast<unsigned char>(text[at]);
    const auto next = static_cast<unsigned char>(at + 1 < text.size() ? text[at + 1] : 0);
    if (byte < 0x20 || byte == 0x7f) {
      result += fmt::format("\\x{:02x}", byte);
    } else if (byte == 0xc2 && next >= 0x80 && next < 0xa0) {  // U+0080 to U+009F are controls too
      result += fmt::format("\\u{:04x}", next);
      ++at;
    } else if (const std::optional<unsigned> code = layout_control(text.substr(at))) {
      result += fmt::format("\\u{:04x}", *code);
      at += 2;
    } else {
      result += text[at];
    }
  }
  return result;
}

Table::Table(std::vector<Column> columns) : columns_(std::move(columns)), rows_(1) {
  for (const Column& column : columns_) {
    rows_.front().push_back(column.title);
  }
}

void Table::add_row(std::vector<std::string> cells) {
  cells.resize(columns_.size());
  std::transform(cells.begin(), cells.end(), cells.begin(), printable);
  rows_.push_back(std::move(cells));
}

std::string Table::text() const {
  std::vector<std::size_t> widths(columns_.size());
  for (const auto& row : rows_) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      widths[column] = std::max(widths[column], characters_in(row[column]));
    }
  }
  std::string result;
  for (const auto& row : rows_) {
    std::string line;
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string padding(widths[column] - characters_in(row[column]), ' ');
      line += columns_[column].align == Align::left ? row[column] + padding : padding + row[column];
      line += "  ";
    }
    line.erase(line.find_last_not_of(' ') + 1);
    result += line + '\n';
  }
  return result;
}

}  // namespace fairway
