#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "config/egress/egress.hpp"
#include "net/packet/parse.hpp"

namespace fairway::sim {

/// The longest frame that a router's port takes.
inline constexpr std::uint16_t kMaxFrame = net::kMaxMtu + 14;
inline constexpr Time kMaxDuration = std::chrono::hours(24 * 365);

/// From `from` until just before `to`.
struct Interval {
  Time from{};
  Time to{};

  [[nodiscard]] bool holds(Time instant) const { return from <= instant && instant < to; }
};

/// A part of a run that is measured on its own.
struct Window {
  std::string name;
  Interval span;
};

struct LinkSpec {
  std::string name;
  /// Places in `Scenario::routers`.
  std::uint32_t from = 0;
  std::uint32_t to = 0;
  Time latency{};
  config::Egress egress;
  /// Under `ames` and `regulated`: its ends, among the ports of those two routers.
  PortId from_port = 0;
  PortId to_port = 0;
};

struct Hop {
  /// A place in `Scenario::links`.
  std::uint32_t link = 0;
  /// `kNoClass` where the link's rules decide for each packet.
  ClassId leaf = kNoClass;
};

enum class SourceKind : std::uint8_t { cbr, poisson, onoff, greedy, trace, pcap, transfers };

/// How the sizes of `transfers` are spread.
enum class Sizes : std::uint8_t { fixed, exponential, pareto };

/// It counts bytes as the flow's first link does, with their overhead.
struct TokenBucket {
  Rate rate;
  Bytes burst;
};

struct FlowSpec {
  std::string name;
  /// Flows of one group are also measured together. Empty for none.
  std::string group;
  std::vector<Hop> path;
  /// Its packets' headers, if it has an address.
  std::optional<net::FlowKey> key;

  SourceKind source = SourceKind::cbr;
  /// Of frames, without overhead. For `onoff`, while it is on; for `transfers`, of each.
  Rate rate;
  /// Of each frame; for a file, of its longest.
  std::uint16_t size = 0;
  /// The frames that are sent at once.
  std::uint32_t batch = 1;
  Time on{};
  Time off{};
  /// Otherwise `on` and `off` are the means of exponential distributions.
  bool fixed_periods = false;
  /// For `transfers`: the means of the time between two, and of their size.
  Time every{};
  Bytes bytes;
  Sizes sizes = Sizes::fixed;
  bool resends = false;
  std::string file;
  /// For `pcap`: what `in_port` rules see.
  std::uint8_t in_port = UINT8_MAX;

  /// When it may send: from `start` to `stop`, less its pauses. In order, and disjoint.
  std::vector<Interval> active;
  Time start{};
  std::optional<TokenBucket> shape;
};

/// One network and its traffic.
struct Scenario {
  Time duration{};
  std::uint64_t seed = 1;
  /// How many runs are averaged, with seeds from `seed` upwards.
  std::uint32_t seeds = 1;
  /// Their names; empty for the end of a link that names none.
  std::vector<std::string> routers;
  std::vector<LinkSpec> links;
  std::vector<FlowSpec> flows;
  std::vector<Window> windows;
  /// For `ames` and `regulated`.
  Time interval = sched::kDefaultInterval;
  /// The chance that a control frame is lost.
  double control_loss = 0;
};

}  // namespace fairway::sim
