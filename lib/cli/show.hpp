#pragma once

#include <string>
#include <string_view>

#include "control/report.hpp"

namespace fairway::cli {

/// A report as a table for people.
std::string table_of(const control::Json& report, std::string_view topic);

/// What `fairway show` prints.
std::string show(const std::string& socket_path, const std::string& topic, bool as_json);

}  // namespace fairway::cli
