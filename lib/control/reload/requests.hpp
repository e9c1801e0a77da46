#pragma once

#include <optional>
#include <string>

#include "control/reload/reloader.hpp"
#include "control/request.hpp"
#include "core/units.hpp"

// What the control socket's `reload`, `rate` and `class` ask for. Each reader may throw a
// `Refusal`.
namespace fairway::control {

struct ReloadRequest {
  /// An absolute path.
  std::optional<std::string> file;
  bool dry_run = false;
};

struct RateRequest {
  std::string port;
  Rate rate;
  Reloader::Manner manner;
};

struct ClassRequest {
  /// Absent for a reset.
  std::optional<std::vector<config::ClassChange>> changes;
  Reloader::Manner manner;
};

ReloadRequest read_reload(const Request& request);
RateRequest read_rate(const Request& request);
ClassRequest read_class(const Request& request);

}  // namespace fairway::control
