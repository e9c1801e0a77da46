#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "import/notes.hpp"

namespace fairway::import::libreqos {

struct Row {
  /// Where it starts.
  Line line = 1;
  /// Without their quotes, or spaces at either end.
  std::vector<std::string> cells;
};

/// RFC 4180, with any separator. Empty rows and those that start with '#' are skipped.
class CsvReader {
 public:
  /// `text` starts at `line`.
  CsvReader(std::string_view text, char separator, Line line)
      : rest_(text), separator_(separator), line_(line) {}

  /// Nothing at the end. Throws a `config::BadValue` for a quote that is not closed where it should
  /// be.
  std::optional<Row> next();
  /// Where the row starts that was read last.
  [[nodiscard]] Line row_line() const { return row_line_; }

 private:
  std::string read_cell();

  std::string_view rest_;
  char separator_;
  Line line_;
  Line row_line_ = 1;
};

}  // namespace fairway::import::libreqos
