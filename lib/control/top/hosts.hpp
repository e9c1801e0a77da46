#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "control/top/query.hpp"
#include "control/top/sample.hpp"
#include "net/address.hpp"

namespace fairway::control::top {

/// The hosts of one `per_host` leaf, and what each did between two readings.
class HostSample {
 public:
  struct Host {
    /// The leaf's place in `Sample::rows`.
    std::uint32_t leaf = 0;
    /// Absent for the overflow, and for frames that are not IP.
    std::optional<net::Prefix> network;
    bool overflow = false;
    std::optional<Rate> ceiling;
    std::uint64_t sent_packets = 0;
    std::uint64_t sent_wire_bytes = 0;
    std::uint64_t dropped_packets = 0;
    std::uint64_t backlog_packets = 0;
    std::uint64_t backlog_bytes = 0;

    [[nodiscard]] std::string name() const;
  };

  /// `sample` must be of the same configuration. Throws a `Refusal` if there is no such leaf.
  void take(const RouterView& subject, const Sample& sample, const Place& leaf, Time now);

  /// What it was last taken of.
  [[nodiscard]] const std::optional<Place>& leaf() const { return leaf_; }
  /// Zero until there are two readings of this leaf.
  [[nodiscard]] Time interval() const { return interval_; }
  /// Those that sent, dropped or queued anything and that the search finds: the busiest first,
  /// unless the query sorts by name, backlog or drops.
  [[nodiscard]] std::vector<const Host*> list(const Query& query) const;

 private:
  /// By `HostCounters::serial`.
  using Totals = std::unordered_map<std::uint64_t, sched::HostCounters>;

  void read_leaf(const RouterView& subject, PortId port, ClassId id, std::uint32_t row);

  std::optional<Place> leaf_;
  std::vector<Host> hosts_;
  /// By `PortId`.
  std::vector<Totals> totals_;
  Time taken_{};
  Time interval_{};
};

}  // namespace fairway::control::top
