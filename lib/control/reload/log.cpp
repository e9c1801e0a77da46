#include "control/reload/log.hpp"

#include <fmt/core.h>

#include <sstream>
#include <utility>

#include "dataplane/runtime/system.hpp"

namespace fairway::control {

void log_change(const std::string& title, const std::string& news, const std::string& details) {
  if (title.empty()) {
    return;
  }
  dataplane::log(title + ": " + news);
  std::istringstream lines(details);
  std::size_t count = 0;
  for (std::string line; std::getline(lines, line);) {
    if (++count > kMostLogged) {
      return dataplane::log("  and more");
    }
    dataplane::log("  " + line);
  }
}

void LimitedLog::write(const std::string& title, const std::string& news,
                       const std::string& details, Time now) {
  if (title.empty()) {
    return;
  }
  if (!limit_.allow(now)) {
    ++left_out_;
    return;
  }
  const std::size_t before = std::exchange(left_out_, 0);
  log_change(title,
             before == 0 ? news : fmt::format("{} ({} before it were not logged)", news, before),
             details);
}

}  // namespace fairway::control
