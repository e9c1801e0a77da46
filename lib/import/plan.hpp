#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "import/notes.hpp"
#include "net/address.hpp"
#include "sched/spec.hpp"

namespace fairway::import {

/// As deep as YAML can nest a class that has rules.
inline constexpr std::size_t kMaxDepth = 240;

struct Curve : sched::ServiceCurve {
  /// If it was given as a burst that leaves within a delay; zero otherwise.
  Bytes burst;
  Time delay{};

  static Curve line(Rate rate) { return {linear(rate), {}, {}}; }
  [[nodiscard]] bool straight() const { return !concave() && !convex(); }

  friend bool operator==(const Curve&, const Curve&) = default;
};

/// The address by which a leaf is shared among hosts. Cake goes by `both`, and `per_host` cannot.
enum class Hosts : std::uint8_t { none, src, dst, both };

/// A class as it will be written.
struct Node {
  std::string name;
  Line line = 1;
  std::optional<Curve> guarantee;
  std::optional<Curve> share;
  std::optional<Curve> ceiling;
  /// Zero if absent.
  int priority = 0;
  /// CBQ's.
  bool bounded = false;
  bool isolated = false;
  /// Values in YAML; empty if absent.
  std::string queue;
  std::string limit;
  Hosts hosts = Hosts::none;
  /// Each host's; zero if absent.
  Rate host_ceiling;
  std::vector<std::string> rules;
  std::string comment;
  std::string label;
  std::vector<Node> children;
};

struct PortPlan {
  std::string name;
  std::string device;
  std::string comment;
  Line line = 1;
  Rate rate;
  std::string overhead = "0";
  std::string discipline = "hfsc";
  std::string default_leaf;
  /// Without any, the port has no egress.
  std::vector<Node> classes;
};

/// Gives up, with a warning each, those guarantees that admission would refuse: they become shares.
void fit_guarantees(PortPlan& port, Notes& notes);

/// Writes the file and checks it. `heading` becomes a comment; `ending` is more YAML.
std::string write_checked(std::string_view heading, const std::vector<PortPlan>& ports,
                          std::string_view ending = "");

// Values in YAML.

std::string name_text(std::string_view name);
std::string rate_text(Rate rate);
std::string time_text(Time span);
std::string prefix_text(const net::Prefix& prefix);
/// A single value stands without brackets.
std::string list_text(const std::vector<std::string>& values);
std::string joined(const std::vector<std::string>& parts);

}  // namespace fairway::import
