#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "config/document/field.hpp"
#include "net/spec.hpp"
#include "sched/spec.hpp"

namespace fairway::config {

/// In one file.
inline constexpr std::size_t kMaxClasses = 1'000'000;
/// In one file, once each rule has been narrowed by its ancestors'.
inline constexpr std::size_t kMaxRules = 2'000'000;
/// The values in those rules, and the steps that narrowing takes.
inline constexpr std::size_t kMaxRuleValues = 20'000'000;
inline constexpr std::size_t kMaxTreeDepth = 500;
/// In bytes. The greater also bounds `mpu`.
inline constexpr int kMinOverhead = -64;
inline constexpr int kMaxOverhead = 1000;

inline constexpr std::array<std::string_view, 12> kEgressKeys{
    "rate",   "overhead", "discipline", "default", "classes", "guideline",
    "buffer", "pace",     "flows_by",   "queue",   "limit",   "per_host"};

inline constexpr std::array<std::string_view, 21> kClassKeys{
    "name",    "rate",     "share",  "ceil",   "burst", "delay",    "match",
    "classes", "queue",    "limit",  "rt",     "ls",    "ul",       "priority",
    "borrow",  "isolated", "exempt", "weight", "label", "set_dscp", "per_host"};

/// How much of the limits a file's egress blocks have used so far.
struct Usage {
  std::size_t classes = 0;
  std::size_t rules = 0;
  std::size_t rule_values = 0;
};

/// What an egress block needs to know of the file around it.
struct EgressContext {
  std::uint16_t max_frame = 1514;
  /// What `in_port` may name, by `PortId`.
  Words port_names;
  /// Whether only the rules lead packets to a leaf, so that one which they miss gets a warning.
  bool by_rules_alone = true;
  /// Whether the traffic is unknown, so that a queue must have room for the worst that a guarantee
  /// allows. A simulation shows what its own traffic loses.
  bool any_traffic = true;
  /// Whether the link leads to another Fairway router, so that its frames may carry a header.
  bool to_peer = false;
  /// In place of the block's own. Guarantees that do not fit it are reduced, not refused.
  std::optional<Rate> link_rate = {};
};

/// What is kept of a class beside its `ClassSpec`, until the whole tree has been read.
struct ClassSource {
  Position position;
  Position rate;
  Position ceil;
  /// The real-time curve without the rounding up that `burst` and `delay` may have needed.
  sched::ServiceCurve promised;
  /// A `limit` in time, which only the whole tree turns into bytes.
  std::optional<Time> limit;
  Position limit_position;
  /// As written. Once they are narrowed, only an inner class keeps those, each with itself for a
  /// leaf.
  std::vector<net::Rule> rules;
  /// Its own `set_dscp`, or the nearest above it.
  std::optional<std::uint8_t> dscp;
  /// The leaf to which its rules lead, if any.
  ClassId taker = kNoClass;
  bool matches = false;
  /// It has no weight of its own, and takes the sum of its children's.
  bool implied_share = false;
  /// Some rate of it follows the link's.
  bool percent = false;
  /// Its guarantee was reduced, or its delay lengthened, for a slower link.
  bool fitted = false;
  /// The leaf of a port that lists no classes.
  bool implicit = false;
};

struct Egress {
  sched::EgressSpec spec;
  net::ClassifierSpec classifier;
  /// By `ClassId`.
  std::vector<ClassSource> sources;
};

/// Reads and admits an `egress` block. The result means something only if no error was recorded.
Egress read_egress(const Field& field, const EgressContext& context, Usage& usage);

}  // namespace fairway::config
