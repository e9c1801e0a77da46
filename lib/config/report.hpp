#pragma once

#include <iosfwd>

#include "config/model.hpp"

namespace fairway::config {

/// What `fairway check` shows: each port's tree, and what each class can count on.
void write_report(const Config& config, std::ostream& out);
void write_json_report(const Config& config, std::ostream& out);

}  // namespace fairway::config
