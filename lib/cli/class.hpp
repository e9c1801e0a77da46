#pragma once

#include <optional>
#include <vector>

#include "cli/reload.hpp"

namespace fairway::cli {

struct ClassOptions : ChangeOptions {
  std::string action;
  std::vector<std::string> words;
  std::optional<std::string> parent;
};

/// `fairway class`. Prints the changes to `out`, and warnings to `notes`.
void change_classes(const ClassOptions& options, std::ostream& out, std::ostream& notes);

}  // namespace fairway::cli
