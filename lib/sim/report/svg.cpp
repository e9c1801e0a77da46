#include "sim/report/svg.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "config/document/source.hpp"
#include "core/text.hpp"

namespace fairway::sim {
namespace {

constexpr double kWidth = 520;
constexpr double kLeft = 78;
constexpr double kRight = kWidth - 26;
constexpr double kTop = 38;
constexpr double kBottom = 230;
constexpr double kLegendTop = kBottom + 58;
constexpr double kLegendRow = 18;
constexpr double kLetterWidth = 6.8;
constexpr std::size_t kLongestName = 28;
constexpr std::size_t kLongestTitle = 64;
constexpr std::size_t kMostTicks = 8;
/// Curves that coincide stay visible, and need no colour to be told apart.
constexpr std::array<std::string_view, 4> kDashes{"none", "7 4", "none", "2 4"};

std::string shortened(std::string_view text, std::size_t most) {
  std::size_t end = 0;
  for (std::size_t count = 0; end < text.size() && count < most; ++count) {
    end += std::max<std::size_t>(config::character_length(text.substr(end)), 1);
  }
  return std::string(text.substr(0, end)) + (end < text.size() ? "…" : "");
}

std::string text_of(double value, const Axis& axis) {
  const auto whole = static_cast<std::uint64_t>(std::llround(value));
  if (!axis.names.empty()) {
    return shortened(axis.names[whole], kMostTicks + 2);
  }
  switch (value == 0 ? Unit::number : axis.unit) {
    case Unit::time:
      return to_text(Time(whole));
    case Unit::rate:
      return to_text(Rate{whole});
    case Unit::bytes:
      return to_text(Bytes{whole});
    case Unit::percent:
      return fmt::format("{:.4g}%", value);
    default:
      return fmt::format("{:.6g}", value);
  }
}

/// Maps values to pixels, over a range that is widened to round numbers.
class Scale {
 public:
  Scale(const Axis& axis, double least, double most, double from, double to)
      : logarithmic_(axis.logarithmic), from_(from), to_(to) {
    if (logarithmic_ || !axis.names.empty()) {
      low_ = std::floor(linear(least));
      high_ = std::max(std::ceil(linear(most)), low_ + 1);
      step_ = std::ceil((high_ - low_) / kMostTicks);
      last_tick_ = logarithmic_ ? high_ : most;
      return;
    }
    // Only percentages may leave out zero: a utilisation is read by how far it is from 100.
    const bool zoomed = axis.unit == Unit::percent && least > 50;
    const double span = std::max(most - (zoomed ? least : 0), zoomed || most == 0 ? 1.0 : 0.0);
    const double decade = std::pow(10, std::floor(std::log10(span / 5)));
    for (const double factor : {10, 5, 2, 1}) {
      step_ = factor * decade * 5.5 >= span ? factor * decade : step_;
    }
    // A frame that straddles two steps must not add a whole empty band above a full link.
    high_ = last_tick_ = std::max(std::ceil(most / step_ - 0.1), 1.0) * step_;
    low_ = zoomed ? std::min(std::floor(least / step_) * step_, high_ - step_) : 0;
  }

  [[nodiscard]] double pixel(double value) const {
    return from_ + (to_ - from_) * (linear(value) - low_) / (high_ - low_);
  }

  [[nodiscard]] std::vector<double> ticks() const {
    std::vector<double> values;
    for (int at = 0; low_ + at * step_ <= last_tick_ + step_ / 1000; ++at) {
      values.push_back(logarithmic_ ? std::pow(10, low_ + at * step_) : low_ + at * step_);
    }
    return values;
  }

 private:
  [[nodiscard]] double linear(double value) const {
    return logarithmic_ ? std::log10(std::max(value, 1.0)) : value;
  }

  bool logarithmic_;
  double from_;
  double to_;
  double low_ = 0;
  double high_ = 1;
  double last_tick_ = 1;
  double step_ = 1;
};

Scale scale_of(const std::vector<Curve>& curves, const Axis& axis, double Point::*coordinate,
               double from, double to) {
  double least = INFINITY;
  double most = 0;
  for (const Curve& curve : curves) {
    for (const Point& point : curve.points) {
      least = std::min(least, point.*coordinate);
      most = std::max(most, point.*coordinate);
    }
  }
  return {axis, least, most, from, to};
}

std::vector<Curve> piled_up(std::vector<Curve> curves) {
  for (std::size_t curve = 1; curve < curves.size(); ++curve) {
    for (std::size_t at = 0; at < curves[curve].points.size(); ++at) {
      curves[curve].points[at].y += curves[curve - 1].points[at].y;
    }
  }
  return curves;
}

class Drawing {
 public:
  explicit Drawing(const Chart& chart)
      : chart_(chart),
        y_axis_{"", chart.y},
        stack_(chart.style == Chart::Style::stack),
        curves_(stack_ ? piled_up(chart.curves) : chart.curves),
        x_(scale_of(curves_, chart.x, &Point::x, kLeft, kRight)),
        y_(scale_of(curves_, y_axis_, &Point::y, kBottom, kTop)) {}

  std::string svg() {
    add_axes();
    // Each band of a stack is painted over the lower part of the one above it.
    for (std::size_t at = 0; at < curves_.size(); ++at) {
      add_curve(stack_ ? curves_.size() - 1 - at : at);
    }
    const double height = add_legend();
    return fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" width="{0}" role="img" )"
        R"(font-family="system-ui,sans-serif" font-size="12" fill="#444"><title>{2}</title>)"
        R"(<rect width="{0}" height="{1}" fill="#fff"/>)"
        R"(<text x="8" y="19" font-size="14" font-weight="600" fill="#111">{3}</text>)"
        "\n{4}</svg>\n",
        kWidth, height, escaped(chart_.title), escaped(shortened(chart_.title, kLongestTitle)),
        body_);
  }

 private:
  void add_text(double x, double y, std::string_view anchor, std::string_view text) {
    body_ += fmt::format("<text x=\"{:.0f}\" y=\"{:.0f}\" text-anchor=\"{}\">{}</text>\n", x, y,
                         anchor, escaped(text));
  }

  void add_axes() {
    std::string grid;
    for (const double value : x_.ticks()) {
      grid += fmt::format("M{:.1f} {}V{}", x_.pixel(value), kTop, kBottom + 4);
      add_text(x_.pixel(value), kBottom + 18, "middle", text_of(value, chart_.x));
    }
    for (const double value : y_.ticks()) {
      grid += fmt::format("M{} {:.1f}H{}", kLeft - 4, y_.pixel(value), kRight);
      add_text(kLeft - 8, y_.pixel(value) + 4, "end", text_of(value, y_axis_));
    }
    add_text((kLeft + kRight) / 2, kBottom + 36, "middle",
             shortened(chart_.x.label, kLongestTitle));
    body_ += fmt::format("<path d=\"{}\" stroke=\"#e2e4e8\"/>\n", grid);
  }

  [[nodiscard]] std::string paint_of(std::size_t place) const {
    return stack_ ? fmt::format(R"(fill="{}" stroke="#fff" stroke-width=".4")", colour_of(place))
                  : fmt::format(R"(fill="none" stroke="{}" stroke-width="2" stroke-dasharray="{}")",
                                colour_of(place), kDashes[place % kDashes.size()]);
  }

  void add_curve(std::size_t place) {
    const Curve& curve = curves_[place];
    std::string path = stack_ ? fmt::format("M{} {}", kLeft, kBottom) : "";
    std::string dots;
    for (const Point& point : curve.points) {
      const double x = x_.pixel(point.x);
      const double y = y_.pixel(point.y);
      // A stack's point is the mean of the step that ends there.
      path += stack_ ? fmt::format("V{:.1f}H{:.1f}", y, x)
                     : fmt::format("{}{:.1f} {:.1f}", path.empty() ? 'M' : 'L', x, y);
      if (chart_.style == Chart::Style::dots) {
        dots += fmt::format(
            R"(<circle cx="{:.1f}" cy="{:.1f}" r="3" fill="{}"><title>{}: {}</title></circle>)", x,
            y, colour_of(place), escaped(text_of(point.x, chart_.x)), text_of(point.y, y_axis_));
      }
    }
    path += stack_ ? fmt::format("V{}", kBottom) : "";
    body_ += fmt::format("<path d=\"{}\" {}><title>{}</title></path>{}\n", path, paint_of(place),
                         escaped(curve.name), dots);
  }

  /// Returns the picture's height.
  double add_legend() {
    double x = kLeft;
    double y = kLegendTop;
    for (std::size_t place = 0; place < curves_.size(); ++place) {
      const std::string name = shortened(curves_[place].name, kLongestName);
      const double width = 38 + kLetterWidth * static_cast<double>(name.size());
      if (x != kLeft && x + width > kWidth) {
        x = kLeft;
        y += kLegendRow;
      }
      if (!name.empty()) {
        body_ += fmt::format(R"(<path d="M{:.0f} {:.0f}{}" {}/>)", x, y - (stack_ ? 9 : 4),
                             stack_ ? "h18v10h-18z" : "h18", paint_of(place));
        add_text(x + 23, y, "start", name);
      }
      x += width;
    }
    return y + 12;
  }

  const Chart& chart_;
  Axis y_axis_;
  bool stack_;
  std::vector<Curve> curves_;
  Scale x_;
  Scale y_;
  std::string body_;
};

}  // namespace

std::string to_svg(const Chart& chart) {
  return Drawing(chart).svg();
}

std::string escaped(std::string_view text) {
  std::string result;
  for (const char letter : printable(text)) {
    if (std::string_view("&<>\"'").find(letter) == std::string_view::npos) {
      result += letter;
    } else {
      result += fmt::format("&#{};", int{letter});
    }
  }
  return result;
}

std::string_view colour_of(std::size_t place) {
  static constexpr std::array<std::string_view, 12> kColours{
      "#2a6fbb", "#e07b1a", "#2e9663", "#c8433f", "#8561b5", "#8c6239",
      "#d9739f", "#3fb0c4", "#b3a520", "#1f3f6e", "#8fc47a", "#8a8f98"};
  return kColours[place % kColours.size()];
}

}  // namespace fairway::sim
