#pragma once

#include "config/changes/config_file.hpp"

namespace fairway::config {

/// Says where a new file and the kept changes disagree, and which holds. `before` is the file until
/// now, or null at a start.
///
/// A change holds against the file, unless the file no longer has its class. With `forgets`, such a
/// change is taken out of `kept`; without, it waits for a file that has the class.
std::vector<std::string> settle_conflicts(const ConfigFile* before, const ConfigFile& file,
                                          KeptChanges& kept, bool forgets);

}  // namespace fairway::config
