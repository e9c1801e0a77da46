#pragma once

#include <string>

#include "config/explain.hpp"
#include "config/model.hpp"

namespace fairway::cli {

struct ExplainOptions {
  /// Empty: ask the running router.
  std::string file;
  std::string socket = config::kDefaultControlSocket;
  config::PacketText packet;
  bool json = false;
};

/// The output of `fairway explain`.
std::string explain(const ExplainOptions& options);

}  // namespace fairway::cli
