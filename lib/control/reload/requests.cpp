#include "control/reload/requests.hpp"

#include "core/error.hpp"

namespace fairway::control {
namespace {

Reloader::Manner read_manner(const Request& request) {
  return {request.flag("dry_run").value_or(false), request.flag("list").value_or(true)};
}

}  // namespace

ReloadRequest read_reload(const Request& request) {
  ReloadRequest asked{request.text("file"), request.flag("dry_run").value_or(false)};
  if (asked.file &&
      (!asked.file->starts_with('/') || asked.file->find('\0') != std::string::npos)) {
    throw Refusal("bad_request", "\"file\" must be an absolute path");
  }
  return asked;
}

RateRequest read_rate(const Request& request) {
  RateRequest asked{
      request.required_text("port"),
      {request.number("rate_bps", kMinRate.bits_per_second, kMaxRate.bits_per_second).value_or(0)},
      read_manner(request)};
  if (!asked.rate) {
    throw Refusal("bad_request", "\"rate_bps\" is missing");
  }
  return asked;
}

ClassRequest read_class(const Request& request) {
  const nlohmann::json* const changes = request.list("changes");
  if ((changes != nullptr) == request.flag("reset").value_or(false)) {
    throw Refusal("bad_request", "give either \"changes\" or \"reset\": true");
  }
  try {
    return {changes != nullptr ? std::optional(config::read_class_changes(*changes)) : std::nullopt,
            read_manner(request)};
  } catch (const InputError& error) {
    throw Refusal("bad_configuration", error.what());
  }
}

}  // namespace fairway::control
