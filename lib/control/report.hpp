#pragma once

#include <array>
#include <chrono>
#include <nlohmann/json_fwd.hpp>
#include <string_view>

#include "config/model.hpp"
#include "dataplane/status.hpp"

namespace fairway::control {

/// Keeps the fields in the order in which they were added.
using Json = nlohmann::ordered_json;

/// Dry runs and `fairway rate` do not count.
struct ReloadRecord {
  /// Of the last one. The start stands in for it until then.
  bool success = true;
  /// Of the last that succeeded, or of the start.
  std::chrono::system_clock::time_point time = std::chrono::system_clock::now();
  std::uint64_t succeeded = 0;
  std::uint64_t failed = 0;
};

/// A running router, and the configuration that names its ports and classes.
struct RouterView {
  const config::Config& config;
  const dataplane::Status& status;
  ReloadRecord reloads = {};
  /// Changes whenever `config` does, and with it the meaning of a `ClassId`.
  std::uint64_t generation = 0;
};

inline constexpr std::array<std::string_view, 7> kTopics{"ports",     "classes", "drops", "routes",
                                                         "neighbors", "peers",   "cores"};

/// Answered by the thread that changes the router, with the text of a file.
inline constexpr std::string_view kConfigTopic = "config";

/// `{"TOPIC": [ROW, ...]}` for one of `kTopics`.
Json report(const RouterView& subject, std::string_view topic);

/// Throws a `Refusal` if there is none.
PortId port_named(const RouterView& subject, std::string_view name);

/// Whether the port faces a peer, or its egress is `ames` or `regulated`.
bool takes_part_in_peering(const RouterView& subject, PortId port);

/// By `ClassId`, for a shaped port. An inner class has the sum of its leaves.
std::vector<sched::LeafCounters> class_counters(const RouterView& subject, PortId port);

}  // namespace fairway::control
