#pragma once

#include <string>

#include "core/units.hpp"

// The values of command-line options, in the configuration's notation. Both throw `InputError`.
namespace fairway::cli {

std::uint64_t number_option(std::string_view name, const std::string& text, std::uint64_t least,
                            std::uint64_t most);
Time time_option(std::string_view name, const std::string& text, Time least, Time most);

}  // namespace fairway::cli
