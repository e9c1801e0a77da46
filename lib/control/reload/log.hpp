#pragma once

#include <string>

#include "core/rate_limiter.hpp"

namespace fairway::control {

inline constexpr std::size_t kMostLogged = 20;

/// Writes a headline, and the first lines of `details`. Nothing without a `title`.
void log_change(const std::string& title, const std::string& news, const std::string& details);

/// The same for changes that a program may make many times a second. It logs the first few, then
/// one a second, and says how many it has left out.
class LimitedLog {
 public:
  void write(const std::string& title, const std::string& news, const std::string& details,
             Time now);

 private:
  RateLimiter limit_{1, 20};
  std::size_t left_out_ = 0;
};

}  // namespace fairway::control
