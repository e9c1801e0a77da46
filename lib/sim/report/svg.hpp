#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace fairway::sim {

/// Times are in nanoseconds, rates in bits a second, and percentages from 0 to 100.
enum class Unit : std::uint8_t { number, time, rate, bytes, percent };

struct Axis {
  std::string label;
  Unit unit = Unit::number;
  bool logarithmic = false;
  /// If not empty, the values are places in it.
  std::vector<std::string> names{};
};

struct Point {
  double x;
  double y;
};

struct Curve {
  std::string name;
  std::vector<Point> points{};
};

struct Chart {
  /// `stack` piles its curves up; they have the same x values.
  enum class Style : std::uint8_t { lines, dots, stack };

  std::string title;
  Style style;
  Axis x;
  /// The title says what it is.
  Unit y;
  std::vector<Curve> curves{};
};

/// A picture that stands alone or within a page. The chart has at least one point.
std::string to_svg(const Chart& chart);

/// Text for an element or a quoted attribute, in HTML or XML.
std::string escaped(std::string_view text);

/// The colour of the curve at this place.
std::string_view colour_of(std::size_t place);

}  // namespace fairway::sim
