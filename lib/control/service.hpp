#pragma once

#include <string>

namespace fairway::control {

/// Runs the router of a configuration file until SIGTERM or SIGINT. Returns the exit status.
int run_router(const std::string& path);

}  // namespace fairway::control
