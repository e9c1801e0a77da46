#include "import/libreqos/csv.hpp"

#include <algorithm>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"

namespace fairway::import::libreqos {

std::optional<Row> CsvReader::next() {
  while (!rest_.empty()) {
    Row row{row_line_ = line_, {}};
    if (rest_.front() == '#') {  // a comment's quotes need not pair up
      rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
    }
    for (bool more = true; more;) {
      row.cells.push_back(read_cell());
      more = rest_.starts_with(separator_);
      rest_.remove_prefix(rest_.empty() ? 0 : 1);
    }
    ++line_;
    if (!row.cells.front().starts_with('#') &&
        !std::ranges::all_of(row.cells, &std::string::empty)) {
      return row;
    }
  }
  return std::nullopt;
}

std::string CsvReader::read_cell() {
  const auto take = [this](std::size_t length) {
    const std::string_view taken = rest_.substr(0, length);
    rest_.remove_prefix(taken.size());
    return taken;
  };
  const std::string ends{separator_, '\n'};
  if (!config::trimmed(rest_.substr(0, rest_.find_first_of(ends))).starts_with('"')) {
    return std::string(config::trimmed(take(rest_.find_first_of(ends))));
  }
  take(rest_.find('"'));
  std::string cell;
  bool closed = true;
  while (rest_.starts_with('"')) {
    take(1);
    cell += take(rest_.find('"'));
    closed = !take(1).empty();
    cell += rest_.starts_with('"') ? "\"" : "";
  }
  if (!closed || !config::trimmed(take(rest_.find_first_of(ends))).empty()) {
    throw config::BadValue{"a quote in this row is not closed at the end of its field",
                           "Close it, and write a quote within a field twice."};
  }
  line_ += std::ranges::count(cell, '\n');
  return std::string(config::trimmed(cell));
}

}  // namespace fairway::import::libreqos
