#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "config/first_slopes.hpp"
#include "control/report.hpp"

namespace fairway::control::top {

inline constexpr std::uint32_t kNoRow = ~std::uint32_t{0};

struct Counts {
  std::uint64_t sent_packets = 0;
  std::uint64_t sent_bytes = 0;
  std::uint64_t dropped_packets = 0;
  std::uint64_t marked_packets = 0;
  std::uint64_t missed_deadlines = 0;
  dataplane::Delays delays{};
};

/// What was sent, with the link's overhead.
std::uint64_t wire_bytes_of(const Counts& counts, sched::Overhead overhead);

/// A port, or a class.
struct Row {
  std::string name;
  std::string label{};
  PortId port = 0;
  /// A port has none, and a depth of zero.
  std::uint32_t parent = kNoRow;
  std::uint32_t depth = 0;
  std::uint32_t children = 0;
  Rate guarantee{};
  /// For a port, the link's rate.
  std::optional<Rate> ceiling{};
  /// The lowest ceiling on the way to the link. Zero on an unshaped port.
  Rate limit{};
  bool per_host = false;
  std::uint64_t backlog_packets = 0;
  std::uint64_t backlog_bytes = 0;
  /// What was read last, for a port or a leaf.
  Counts totals{};
  /// Between the last two readings.
  Counts recent{};

  [[nodiscard]] bool is_port() const { return depth == 0; }
  [[nodiscard]] bool is_leaf() const { return depth > 0 && children == 0; }
};

/// The router's trees, and what happened in them between two readings. It refers to nothing in the
/// router, so it can be browsed whatever a reload does meanwhile.
class Sample {
 public:
  struct Port {
    std::uint32_t row = 0;
    sched::Overhead overhead{};
    bool link_up = false;
  };

  /// One that a leaf's rules name.
  struct Network {
    std::uint32_t row;
    net::Prefix prefix;
  };

  void take(const RouterView& subject, Time now);

  /// Each port and then its classes, depth first. Empty before the first reading.
  [[nodiscard]] const std::vector<Row>& rows() const { return rows_; }
  [[nodiscard]] const std::vector<Port>& ports() const { return ports_; }
  [[nodiscard]] const std::vector<Network>& networks() const { return networks_; }
  [[nodiscard]] config::FirstSlopes first_slopes(std::uint32_t row) const;
  /// Zero until there are two readings.
  [[nodiscard]] Time interval() const { return interval_; }
  /// Each core's busy time in the interval.
  [[nodiscard]] const std::vector<Time>& busy() const { return recent_busy_; }

  [[nodiscard]] double per_second(std::uint64_t count) const;
  /// With the link's overhead, like the rates in the configuration.
  [[nodiscard]] double bits_per_second(const Row& row) const;

 private:
  void lay_out(const config::Config& config);
  void note_networks(const net::ClassifierSpec& classifier, std::uint32_t first_row);
  void read_port(const RouterView& subject, PortId port);

  std::vector<Row> rows_;
  std::vector<Port> ports_;
  std::vector<Network> networks_;
  /// By row, for those that have any.
  std::map<std::uint32_t, config::FirstSlopes> first_slopes_;
  std::uint64_t generation_ = 0;
  Time taken_{};
  Time interval_{};
  std::vector<Time> busy_;
  std::vector<Time> recent_busy_;
};

}  // namespace fairway::control::top
