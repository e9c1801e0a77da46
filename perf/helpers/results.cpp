#include "helpers/results.hpp"

#include <fmt/core.h>

#include "core/text.hpp"

namespace fairway::perf {
namespace {

std::string table_of(const std::vector<Row>& rows) {
  std::vector<Table::Column> columns;
  for (const auto& item : rows.at(0).items()) {
    columns.push_back(
        {item.key(), item.value().is_string() ? Table::Align::left : Table::Align::right});
  }
  Table table(columns);
  for (const Row& row : rows) {
    std::vector<std::string> cells;
    for (const Row& value : row) {
      cells.push_back(value.is_number_float() ? fmt::format("{:.2f}", value.get<double>())
                      : value.is_string()     ? value.get<std::string>()
                      : value.is_null()       ? "-"
                                              : value.dump());
    }
    table.add_row(cells);
  }
  return table.text();
}

}  // namespace
}  // namespace fairway::perf

int main(int argc, char** argv) {
  using namespace fairway::perf;
  try {
    std::vector<std::string> arguments(argv + 1, argv + argc);
    const bool json = std::erase(arguments, "--json") != 0;
    const std::vector<Row> rows = run_benchmark(arguments);
    fmt::print("{}", json ? Row(rows).dump(2) + '\n' : table_of(rows));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return dynamic_cast<const fairway::InputError*>(&error) != nullptr ? 2 : 1;
  }
}
