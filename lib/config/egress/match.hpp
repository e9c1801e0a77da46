#pragma once

#include <string_view>

#include "net/spec.hpp"

namespace fairway::config {

// One value by name or number, or a range, as a rule has them. Both throw `BadValue`.
net::Range parse_protocols(std::string_view text);
net::Range parse_dscps(std::string_view text);

}  // namespace fairway::config
