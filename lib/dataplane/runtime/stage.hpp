#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "core/units.hpp"

namespace fairway::dataplane {

/// What a core spends its time on, in the packet's order.
enum class Stage : std::uint8_t { receive, forward, schedule, send };

/// By `Stage`. The names are public.
inline constexpr std::array<std::string_view, 4> kStages{"receive", "forward", "schedule", "send"};

/// By `Stage`.
using StageTimes = std::array<Time, kStages.size()>;

}  // namespace fairway::dataplane
