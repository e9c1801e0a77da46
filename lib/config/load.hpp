#pragma once

#include <string>
#include <vector>

#include "config/model.hpp"

namespace fairway::config {

struct Loaded {
  Config config;
  /// Ready to print, each with its file and line.
  std::vector<std::string> warnings;
};

/// Throws an `InputError` that lists everything wrong with the file. Needs no device or privilege.
Loaded load_file(const std::string& path);

/// The same for a file's contents; `path` only appears in messages.
Loaded load_text(const std::string& text, const std::string& path, const LinkRates& rates = {});

}  // namespace fairway::config
