#pragma once

#include <array>
#include <memory>
#include <numeric>
#include <string>
#include <vector>

#include "dataplane/runtime/stage.hpp"
#include "dataplane/schedule/delays.hpp"
#include "net/router.hpp"
#include "protocol/agent.hpp"
#include "sched/scheduler.hpp"

namespace fairway::dataplane {

class Capture;
struct CaptureFilter;

/// How much of something is taken now.
struct Use {
  std::uint64_t taken = 0;
  std::uint64_t capacity = 0;
};

/// Over all ports, once nothing waits: rx + generated = tx + consumed + dropped.
struct PortStatus {
  net::MacAddress mac;
  bool link_up = false;
  std::uint64_t rx_packets = 0;
  std::uint64_t rx_bytes = 0;
  std::uint64_t tx_packets = 0;
  std::uint64_t tx_bytes = 0;
  std::uint64_t consumed_packets = 0;
  std::uint64_t generated_packets = 0;
  /// Waiting for a neighbour.
  std::uint64_t held_packets = 0;
  /// By `DropReason`.
  std::array<std::uint64_t, kDropReasons.size()> drops{};
  /// The device's own counts, which are outside the sum above.
  std::uint64_t device_rx_missed = 0;
  std::uint64_t device_rx_errors = 0;
  std::uint64_t device_tx_errors = 0;
  /// Among a sample of the received frames.
  std::uint64_t unfinished_checksums = 0;
  /// The packets in the rings between cores, on the way out by this port.
  Use rings{};

  [[nodiscard]] std::uint64_t dropped_packets() const {
    return std::accumulate(drops.begin(), drops.end(), std::uint64_t{0});
  }
};

struct CoreStatus {
  /// Absent if the kernel places the thread.
  std::optional<unsigned> cpu;
  /// Polls that found nothing are left out.
  StageTimes busy{};

  [[nodiscard]] Time busy_in_all() const {
    return std::accumulate(busy.begin(), busy.end(), Time{});
  }
};

/// What a running router tells about itself. Any thread may ask, and no packet waits for it.
class Status {
 public:
  virtual ~Status() = default;

  [[nodiscard]] virtual PortStatus port(PortId port) const = 0;
  /// For a leaf of a shaped port.
  [[nodiscard]] virtual sched::LeafCounters leaf(PortId port, ClassId leaf) const = 0;
  [[nodiscard]] virtual Delays delays(PortId port, ClassId leaf) const = 0;
  /// Empty unless the leaf has `per_host`.
  [[nodiscard]] virtual std::vector<sched::HostCounters> hosts(PortId port, ClassId leaf) const = 0;
  /// The mbufs.
  [[nodiscard]] virtual Use pool() const = 0;
  /// Starts copying frames. The capture must be stopped before the router is.
  [[nodiscard]] virtual std::unique_ptr<Capture> capture(const CaptureFilter& filter) const = 0;
  /// For a peer port, or one under `ames` or `regulated`.
  [[nodiscard]] virtual protocol::PortReport peering(PortId port) const = 0;
  [[nodiscard]] virtual std::vector<net::RouteRow> routes(const net::RouteQuery& query) const = 0;
  [[nodiscard]] virtual net::RouteCounts route_counts() const = 0;
  [[nodiscard]] virtual std::vector<net::NeighborRow> neighbors() const = 0;
  /// One for each packet thread.
  [[nodiscard]] virtual std::vector<CoreStatus> cores() const = 0;
};

}  // namespace fairway::dataplane
