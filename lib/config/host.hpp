#pragma once

#include "config/document/field.hpp"
#include "config/model.hpp"

namespace fairway::config {

/// Reads each port's `host_interface`, once the ports themselves have been read.
void read_host_interfaces(const Field& ports, Config& config);
void read_kernel_routes(const Field& field, net::RouterSpec& router);

}  // namespace fairway::config
