#pragma once

#include <any>

#include "control/report.hpp"
#include "control/request.hpp"

namespace fairway::control::top {

/// The result of the `top` command. `state` keeps the client's last reading.
Json answer(const RouterView& subject, const Request& request, std::any& state, Time now);

}  // namespace fairway::control::top
