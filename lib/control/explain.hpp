#pragma once

#include "config/explain.hpp"
#include "control/report.hpp"
#include "control/request.hpp"

namespace fairway::control {

/// The code of the refusal of a packet that cannot be read.
inline constexpr const char* kBadPacket = "bad_packet";

/// The result of the control socket's `explain`, which adds what is known of each neighbour.
Json answer_explain(const RouterView& subject, const Request& request);

}  // namespace fairway::control
