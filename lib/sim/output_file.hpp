#pragma once

#include <functional>
#include <iosfwd>
#include <string>

namespace fairway::sim {

/// Creates the file and hands it to `write`. The first write that fails ends that, with an
/// exception that names the file.
void write_file(const std::string& path, const std::function<void(std::ostream&)>& write);

}  // namespace fairway::sim
