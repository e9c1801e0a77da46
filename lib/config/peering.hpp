#pragma once

#include <optional>

#include "config/document/field.hpp"
#include "config/model.hpp"

namespace fairway::config {

/// A port's `peer`. Absent if it faces hosts.
std::optional<Peer> read_peer(const Field& field);

/// The top-level `regulation`, of a configuration or a scenario.
Time read_regulation_interval(const Field& field);

/// The top-level `peering` and `regulation`, once the ports are known. Tells each `ames` and
/// `regulated` egress of the links that lead to it.
void read_peering(const Mapping& root, Config& config);

/// How long a router may take to act on a stop, unless the file says.
Time default_reaction(Rate rate);

}  // namespace fairway::config
