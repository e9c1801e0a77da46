#pragma once

#include <string>
#include <string_view>

#include "control/report.hpp"

namespace fairway::control {

inline constexpr int kProtocolVersion = 1;

/// The reply to one line from the control socket, without its line break.
std::string answer(const Subject& subject, std::string_view request);

/// A reply that refuses a request.
std::string refusal(std::string_view code, std::string_view message);

}  // namespace fairway::control
