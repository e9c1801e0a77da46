#include "sim/measure/trace_writer.hpp"

#include <fmt/compile.h>

#include <iterator>
#include <ostream>

#include "config/document/source.hpp"

namespace fairway::sim {
namespace {

/// RFC 4180, with an apostrophe before what a spreadsheet would run as a formula.
std::string csv_cell(std::string_view name) {
  const bool formula =
      config::trimmed(name).find_first_of("=+-@") == 0 || name.find_first_of("\t\r") == 0;
  // Some locales' spreadsheets split at semicolons or tabs.
  const bool quoted = name.find_first_of(",;\t\"\r\n") != std::string_view::npos;
  std::string cell = formula ? "'" : "";
  for (const char letter : name) {
    cell.append(letter == '"' ? 2 : 1, letter);
  }
  return quoted ? '"' + cell + '"' : cell;
}

}  // namespace

TraceWriter::TraceWriter(const Scenario& scenario, std::ostream& out) : out_(out) {
  for (const FlowSpec& flow : scenario.flows) {
    flows_.push_back({csv_cell(flow.name)});
  }
  for (const LinkSpec& link : scenario.links) {
    links_.push_back({csv_cell(link.name)});
    for (const sched::ClassSpec& spec : link.egress.spec.classes) {
      links_.back().classes.push_back(csv_cell(spec.name));
    }
  }
  out_ << "flow,link,class,bytes,arrival_ns,departure_ns,drop\n";
}

std::uint64_t TraceWriter::arrived(const PacketRecord& record) {
  Flow& flow = flows_[record.flow];
  flow.rows.push_back({record.arrival, kNever, record.link, record.leaf, record.frame.length, {}});
  return flow.written + flow.rows.size() - 1;
}

void TraceWriter::settle(const PacketRecord& record, Time departure,
                         std::optional<DropReason> drop) {
  Flow& flow = flows_[record.flow];
  Row& row = flow.rows[record.trace_row - flow.written];
  row.departure = departure;
  row.drop = drop;
  for (; !flow.rows.empty() && flow.rows.front().departure != kNever; ++flow.written) {
    write(flow, flow.rows.front());
    flow.rows.pop_front();
  }
}

// Compiled formats are faster, and clang cannot link to GCC's build of the plain `format_to`.
void TraceWriter::write(const Flow& flow, const Row& row) {
  const LinkCells& link = links_[row.link];
  line_.clear();
  const auto end =
      fmt::format_to(std::back_inserter(line_), FMT_COMPILE("{},{},{},{},{},"), flow.cell,
                     link.name, link.classes[row.leaf], row.length, row.arrival.count());
  if (row.drop) {
    fmt::format_to(end, FMT_COMPILE(",{}\n"), name_of(*row.drop));
  } else {
    fmt::format_to(end, FMT_COMPILE("{},\n"), row.departure.count());
  }
  out_ << line_;
}

}  // namespace fairway::sim
