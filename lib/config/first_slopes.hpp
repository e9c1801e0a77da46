#pragma once

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>

#include "sched/spec.hpp"

namespace fairway::config {

/// A class's curves that have two slopes. One that only stands for `burst` and `delay` is left out,
/// since the delay bound says more.
struct FirstSlopes {
  std::optional<sched::ServiceCurve> rt;
  std::optional<sched::ServiceCurve> ls;
  std::optional<sched::ServiceCurve> ul;

  static FirstSlopes of(const sched::ClassSpec& spec);
  explicit operator bool() const { return rt || ls || ul; }
  /// Adds the fields `rt`, `ls` and `ul`.
  void add_to(nlohmann::ordered_json& row) const;
};

/// What `add_to` has added, for people: "ceil 50 Mbit/s for 10 s". Empty if there is nothing.
std::string first_slopes_text(const nlohmann::ordered_json& row);

}  // namespace fairway::config
