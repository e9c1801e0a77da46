#pragma once

#include <iosfwd>
#include <optional>

#include "config/model.hpp"

namespace fairway::config {

/// The longest that the class's burst, or else one full frame, takes to leave while the class keeps
/// to its rate. Absent without a real-time curve.
std::optional<Time> delay_bound(const sched::EgressSpec& egress, const sched::ClassSpec& spec);

/// What `fairway check` shows: each port's tree, and what each class can count on.
void write_report(const Config& config, std::ostream& out);
void write_json_report(const Config& config, std::ostream& out);

}  // namespace fairway::config
