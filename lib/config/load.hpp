#pragma once

#include <string>
#include <vector>

#include "config/egress/egress.hpp"
#include "config/model.hpp"

namespace fairway::config {

struct Loaded {
  Config config;
  /// Ready to print, each with its file and line.
  std::vector<std::string> warnings;
  /// By `PortId`. Only `load_document` keeps them.
  std::vector<std::vector<ClassSource>> sources;
  Usage usage;
};

/// Throws an `InputError` that lists everything wrong with the file. Needs no device or privilege.
Loaded load_file(const std::string& path);

/// The same for a file's contents; `path` only appears in messages.
Loaded load_text(const std::string& text, const std::string& path, const LinkRates& rates = {});
Loaded load_document(const Document& document, Diagnostics& diagnostics, const LinkRates& rates);

}  // namespace fairway::config
