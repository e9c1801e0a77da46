#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace fairway::dataplane {

/// From now on, DPDK's last messages are kept and none is printed.
void capture_dpdk_log();

/// The lines kept since the last call.
std::vector<std::string> take_dpdk_log();

/// An error that says `sentence`, followed by what DPDK logged.
std::runtime_error dpdk_failure(std::string sentence);

}  // namespace fairway::dataplane
