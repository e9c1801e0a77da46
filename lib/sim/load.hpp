#pragma once

#include <string>
#include <vector>

#include "sim/scenario/study.hpp"

namespace fairway::sim {

/// Reads a scenario file, and checks the files of packets that it names. Throws an `InputError`.
Study load_study(const std::string& path, const std::vector<std::string>& compare = {});

/// The same for a file's contents.
Study load_study_text(const std::string& text, const std::string& path,
                      const std::vector<std::string>& compare = {});

}  // namespace fairway::sim
