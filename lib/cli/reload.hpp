#pragma once

#include <ostream>
#include <string>

#include "control/report.hpp"

// `fairway reload` and `fairway rate`. Each prints the changes to `out`, and warnings to `notes`.
namespace fairway::cli {

struct ChangeOptions {
  std::string socket = config::kDefaultControlSocket;
  bool dry_run = false;
  bool json = false;
  /// Leaves out the list of changes, and of a reload all that the router logs itself.
  bool quiet = false;
};

void ask_for_change(const char* command, control::Json fields, const ChangeOptions& options,
                    std::ostream& out, std::ostream& notes);

/// With an empty `file`, the router reads the one that it was started with.
void reload_router(const std::string& file, const ChangeOptions& options, std::ostream& out,
                   std::ostream& notes);

void set_link_rate(const std::string& port, const std::string& rate, const ChangeOptions& options,
                   std::ostream& out, std::ostream& notes);

}  // namespace fairway::cli
