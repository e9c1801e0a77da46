#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "config/diff/describe.hpp"

namespace fairway::config {

/// One thing that differs between two configurations.
struct Change {
  enum class Action : std::uint8_t { added, removed, changed };

  /// Its values are text for people. One that is absent is the default.
  struct Setting {
    std::string key;
    std::optional<std::string> from;
    std::optional<std::string> to;
    bool needs_restart = false;
  };

  Action action = Action::changed;
  /// "router", "port", "vlan", "class", "route" or "neighbor".
  std::string kind;
  /// Empty for the router and for a route.
  std::string port;
  /// Empty for the router.
  std::string name;
  std::vector<Setting> settings;

  /// Such as "class web on wan".
  [[nodiscard]] std::string subject() const;
  /// One line, safe for a terminal.
  [[nodiscard]] std::string text() const;
};

std::vector<Change::Setting> differences(const Description& before, const Description& after);

/// Compares what the two mean, so a value that is spelt another way is no change. Ports and
/// classes are matched by name.
std::vector<Change> compare(const Config& before, const Config& after);

/// A line for each of these changes that a running router cannot make.
std::vector<std::string> restart_reasons(const std::vector<Change>& changes);

}  // namespace fairway::config
