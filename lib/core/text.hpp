#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/units.hpp"

namespace fairway {

/// For people: four significant digits in the nearest unit, such as "1.5 Mbit/s".
std::string to_text(Rate rate);
std::string to_text(Bytes size);
std::string to_text(Time span);

/// To a tenth of a kB, for sizes that are to be compared.
std::string kilobytes_text(Bytes size);

/// Spells out control characters, so that a name from a file cannot steer a terminal.
std::string printable(std::string_view text);

/// Lines up rows under a header. Cells go through `printable`.
class Table {
 public:
  enum class Align { left, right };
  struct Column {
    std::string title;
    Align align = Align::left;
  };

  explicit Table(std::vector<Column> columns);

  /// One cell a column.
  void add_row(std::vector<std::string> cells);
  [[nodiscard]] std::string text() const;

 private:
  std::vector<Column> columns_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace fairway
