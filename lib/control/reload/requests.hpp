#pragma once

#include <optional>
#include <string>

#include "control/request.hpp"
#include "core/units.hpp"

// What the control socket's `reload` and `rate` ask for. Each reader may throw a `Refusal`.
namespace fairway::control {

struct ReloadRequest {
  /// An absolute path.
  std::optional<std::string> file;
  bool dry_run = false;
};

struct RateRequest {
  std::string port;
  Rate rate;
  bool dry_run = false;
};

ReloadRequest read_reload(const Request& request);
RateRequest read_rate(const Request& request);

}  // namespace fairway::control
