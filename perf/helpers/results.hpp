#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "core/error.hpp"

namespace fairway::perf {

/// One line of results. All of a benchmark's rows have the same keys.
using Row = nlohmann::ordered_json;

/// Each benchmark defines this. `main` takes out --json, and prints the rows.
std::vector<Row> run_benchmark(const std::vector<std::string>& arguments);

}  // namespace fairway::perf
