#include "control/reload/requests.hpp"

namespace fairway::control {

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
      request.flag("dry_run").value_or(false)};
  if (!asked.rate) {
    throw Refusal("bad_request", "\"rate_bps\" is missing");
  }
  return asked;
}

}  // namespace fairway::control
