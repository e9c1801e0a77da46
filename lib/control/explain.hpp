#pragma once

#include <string>

#include "config/explain.hpp"
#include "control/report.hpp"
#include "control/request.hpp"

namespace fairway::control {

struct ExplainOptions {
  /// Empty: ask the running router.
  std::string file;
  std::string socket = config::kDefaultControlSocket;
  config::PacketText packet;
  bool json = false;
};

/// The output of `fairway explain`.
std::string explain(const ExplainOptions& options);

/// The result of the control socket's `explain`, which adds what is known of each neighbour.
Json answer_explain(const Subject& subject, const Request& request);

}  // namespace fairway::control
