#pragma once

#include <deque>
#include <iosfwd>
#include <optional>
#include <string>

#include "sim/packet_record.hpp"
#include "sim/scenario/scenario.hpp"

namespace fairway::sim {

/// Writes a CSV row for each packet at each link. A row is held back only until the rows of its
/// flow that arrived before it are complete.
class TraceWriter {
 public:
  TraceWriter(const Scenario& scenario, std::ostream& out);

  /// Returns the number that `PacketRecord::trace_row` must hold for `settle`.
  std::uint64_t arrived(const PacketRecord& record);
  void settle(const PacketRecord& record, Time departure, std::optional<DropReason> drop);

 private:
  struct Row {
    Time arrival;
    Time departure;
    std::uint32_t link;
    ClassId leaf;
    std::uint16_t length;
    std::optional<DropReason> drop;
  };
  struct Flow {
    std::string cell;
    std::deque<Row> rows{};
    std::uint64_t written = 0;
  };
  struct LinkCells {
    std::string name;
    std::vector<std::string> classes{};
  };

  void write(const Flow& flow, const Row& row);

  std::ostream& out_;
  std::vector<Flow> flows_;
  std::vector<LinkCells> links_;
  std::string line_;
};

}  // namespace fairway::sim
