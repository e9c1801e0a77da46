#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace fairway::control::top {

enum class Sort : std::uint8_t { tree, name, rate, load, backlog, delay, drops };

/// By `Sort`. The names are public.
inline constexpr std::array<std::string_view, 7> kSorts{"tree",    "name",  "rate", "load",
                                                        "backlog", "delay", "drops"};

/// Names a row in a way that outlasts a reload.
struct Place {
  std::string port;
  /// Absent for the port itself.
  std::optional<std::string> name;

  friend bool operator==(const Place&, const Place&) = default;
};

/// Which rows a client wants.
struct Query {
  static constexpr std::uint64_t kMaxLimit = 1000;
  static constexpr std::uint64_t kMaxDepth = 1000;

  /// Whether to read the counters again, or to browse the last reading.
  bool sample = true;
  std::optional<std::string> port;
  std::string search;
  Sort sort = Sort::tree;
  /// The leaves alone, in one list.
  bool flat = false;
  /// How many levels of classes are open. Absent: as many as keep the list short.
  std::optional<std::uint64_t> depth;
  /// Exceptions to `depth`.
  std::vector<Place> open;
  std::vector<Place> closed;
  std::uint64_t offset = 0;
  std::uint64_t limit = 100;
  /// In place of `offset`: have this row, or the nearest shown above it in the tree, at `line`.
  std::optional<Place> follow;
  std::uint64_t line = 0;
  /// The rows are this `per_host` leaf's hosts. With an empty port, those of every port that has
  /// it.
  std::optional<Place> hosts;
};

}  // namespace fairway::control::top
