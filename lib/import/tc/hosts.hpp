#pragma once

#include "import/plan.hpp"
#include "import/tc/devices.hpp"

// Linux's ways to be fair to hosts, as `per_host`.
namespace fairway::import::tc {

/// For a `flow` filter whose only key is one address. Otherwise `none`.
Hosts hosts_of_filter(const Entry& filter);

/// Takes out such filters where they pick the buckets of a plain queue, which then has `hosts`.
Device with_hashes_in_queues(Device device);

/// Puts `local` in the place of each `both`, with a warning.
void choose_one_address(std::vector<Node>& nodes, Hosts local, Notes& notes);

}  // namespace fairway::import::tc
