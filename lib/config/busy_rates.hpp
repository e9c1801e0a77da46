#pragma once

#include <vector>

#include "sched/spec.hpp"

namespace fairway::config {

/// By `ClassId`, what each class gets in the long run when every leaf has a backlog: siblings are
/// served in proportion to their shares, except where a guarantee or a ceiling says otherwise.
std::vector<Rate> busy_rates(const sched::EgressSpec& egress);

}  // namespace fairway::config
