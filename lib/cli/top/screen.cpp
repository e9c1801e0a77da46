#include "cli/top/screen.hpp"

#include <fmt/core.h>

#include "cli/top/cells.hpp"
#include "core/text.hpp"

namespace fairway::cli::top {
namespace {

constexpr std::size_t kNarrowestName = 24;
constexpr std::size_t kWidestName = 60;

constexpr std::array kHelp{
    "up, down, k, j     move; also PgUp, PgDn, Home or g, End or G",
    "right, l           open the class, or list the hosts of one marked >",
    "left, h            close it, or go to its parent",
    "space, Enter       open or close it",
    "+, -               one level more or fewer, everywhere",
    "s, S               sort by the next or the last figure",
    "f                  the leaves in one list, or the tree again",
    "/                  search names, labels and addresses; Enter keeps it, Esc ends it",
    "q                  quit",
    "",
    "BIT/S, GUAR, CEIL  sent, guaranteed and ceiling, with the link's overhead;",
    "                   50M>20M is a curve that starts at 50M",
    "LOAD               of the lowest ceiling: = within the guarantee, # above it,",
    "                   . guaranteed but unused",
    "DELAY, P99         the mean, and a bound that 99% of the packets kept",
    "LATE/S             missed deadlines"};

const char* name_title(const Json& result) {
  return result.contains("hosts_of") ? "HOST" : "CLASS";
}

/// The columns that fit, and the name's width.
struct Layout {
  Layout(std::size_t width, const Json& rows) {
    std::vector<Column> all(columns().begin(), columns().end());
    for (Column& column : all) {
      for (const Json& row : rows) {
        column.width = std::max(column.width, column.cell(row).size());
      }
    }
    std::size_t taken = 0;
    for (int most = static_cast<int>(all.size()); most >= 0; --most) {
      shown.clear();
      taken = 0;
      for (const Column& column : all) {
        if (column.rank <= most) {
          shown.push_back(column);
          taken += column.width + 1;
        }
      }
      if (taken + kNarrowestName <= width) {
        break;
      }
    }
    name_width = std::min(width - std::min(width, taken), kWidestName);
  }

  /// The titles, without a row.
  [[nodiscard]] std::string line(std::string_view name, const Json* row) const {
    std::string text = fit(name, name_width);
    for (const Column& column : shown) {
      text +=
          fmt::format(" {:>{}}", row != nullptr ? column.cell(*row) : column.title, column.width);
    }
    return text;
  }

  std::vector<Column> shown;
  std::size_t name_width = 0;
};

std::string status_of(const Browser& browser) {
  const Json& result = browser.result();
  const Query& query = browser.query();
  const auto total = result.at("total").get<std::size_t>();
  return fmt::format("{} | row {} of {} | sort: {}{}", summary(result),
                     std::min(query.offset + browser.line() + 1, total), total,
                     control::top::kSorts[static_cast<std::size_t>(query.sort)],
                     query.search.empty() ? "" : " | search: " + query.search);
}

void add_rows(const Browser& browser, std::size_t width, std::vector<Line>& lines) {
  const Layout layout(width, browser.result().at("rows"));
  lines.push_back({layout.line(name_title(browser.result()), nullptr), Line::Style::heading});
  std::size_t place = 0;
  for (const Json& row : browser.result().at("rows")) {
    const bool losing = row.at("dropped_pps") > 0 || row.at("late_pps") > 0;
    lines.push_back({layout.line(label(row, browser.query().flat), &row),
                     place++ == browser.line() ? Line::Style::selected
                     : losing                  ? Line::Style::losing
                                               : Line::Style::plain});
  }
  if (browser.result().at("total") == 0) {
    lines.push_back(
        {browser.query().hosts ? "No host to show. Left goes back." : "No class matches."});
  }
}

}  // namespace

std::vector<Line> screen_of(const Browser& browser, const std::string& trouble, std::size_t width,
                            std::size_t height) {
  const bool answered = !browser.result().is_null();
  std::vector<Line> lines{answered && trouble.empty() ? Line{status_of(browser)}
                                                      : Line{trouble, Line::Style::losing}};
  if (browser.helping()) {
    for (const char* text : kHelp) {
      lines.push_back({text});
    }
  } else if (answered) {
    add_rows(browser, width, lines);
  }
  lines.resize(height);
  if (height > kOtherLines) {
    lines.back() = {browser.typing() ? "/" + browser.query().search + "_"
                    : browser.helping()
                        ? "Any key goes back."
                        : "q quit  ? help  arrows move, fold  +/- levels  s sort  f flat  / search",
                    Line::Style::heading};
  }
  for (Line& line : lines) {
    line.text = fit(line.text, width);
  }
  return lines;
}

std::string plain_text(const Json& result, bool flat) {
  std::vector<Table::Column> header{{name_title(result)}};
  for (const Column& column : columns()) {
    header.push_back({column.title, Table::Align::right});
  }
  Table table(std::move(header));
  for (const Json& row : result.at("rows")) {
    std::vector<std::string> cells{label(row, flat)};
    for (const Column& column : columns()) {
      cells.push_back(column.cell(row));
    }
    table.add_row(std::move(cells));
  }
  const std::size_t more = result.at("total").get<std::size_t>() - result.at("rows").size();
  return summary(result) + '\n' + table.text() +
         (more > 0 ? fmt::format("and {} more\n", more) : "");
}

}  // namespace fairway::cli::top
