#pragma once

#include <string>
#include <string_view>

#include "control/report.hpp"

namespace fairway::cli {

/// A report as a table for people.
std::string table_of(const control::Json& report, std::string_view topic);

/// What `fairway show` prints. `prefix` is empty, or picks routes.
std::string show(const std::string& socket_path, const std::string& topic,
                 const std::string& prefix, bool as_json);

}  // namespace fairway::cli
