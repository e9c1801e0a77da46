#pragma once

#include <memory>

#include "sim/engine/router.hpp"

namespace fairway::sim {

/// The host behind one flow. It sends to `edge` for as long as it lives.
std::unique_ptr<Actor> make_sender(RunContext& context, std::uint32_t flow, Router& edge,
                                   std::uint64_t seed);

}  // namespace fairway::sim
