#pragma once

#include <optional>
#include <string>

#include "core/units.hpp"

namespace fairway::control {

/// Runs the router of a configuration file until SIGTERM or SIGINT. Returns the exit status.
/// With `wait`, a device, CPU or privilege that stays missing for so long is an `InputError`,
/// and so is a device that cannot do what the file asks. `state_folder` is for a file without
/// `control.state`.
int run_router(const std::string& path, std::optional<Time> wait,
               const std::optional<std::string>& state_folder);

}  // namespace fairway::control
