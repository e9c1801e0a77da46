#pragma once

#include <optional>
#include <vector>

#include "config/document/field.hpp"
#include "config/model.hpp"

namespace fairway::config {

/// Reads the top-level `inline`. By `PortId`: the other port of its pair, if it is in one.
std::vector<std::optional<PortId>> read_inline_pairs(const Field& list, Words port_names);

/// Refuses what makes no sense on the inline port that was read last, whose keys are `fields`.
void check_inline_port(const Mapping& fields, const Config& config);

}  // namespace fairway::config
