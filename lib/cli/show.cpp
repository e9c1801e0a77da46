#include "cli/show.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "cli/client.hpp"
#include "config/first_slopes.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::cli {
namespace {

enum class Format { text, number, rate, size, time, shares, next_hops };

struct Column {
  const char* title;
  const char* field;
  Format format = Format::text;
};

std::vector<Column> columns_of(std::string_view topic) {
  if (topic == "ports") {
    return {{"PORT", "name"},
            {"DEVICE", "device"},
            {"LINK", "link"},
            {"MAC", "mac"},
            {"MTU", "mtu", Format::number},
            {"RX PACKETS", "rx_packets", Format::number},
            {"RX", "rx_bytes", Format::size},
            {"TX PACKETS", "tx_packets", Format::number},
            {"TX", "tx_bytes", Format::size},
            {"DROPPED", "dropped_packets", Format::number},
            {"MISSED", "device_rx_missed", Format::number}};
  }
  if (topic == "classes") {
    return {{"PORT", "port"},
            {"CLASS", "name"},
            {"RATE", "rate_bps", Format::rate},
            {"CEIL", "ceil_bps", Format::rate},
            {"PACKETS", "sent_packets", Format::number},
            {"SENT", "sent_bytes", Format::size},
            {"DROPPED", "dropped_packets", Format::number},
            {"MARKED", "marked_packets", Format::number},
            {"BACKLOG", "backlog_bytes", Format::size}};
  }
  if (topic == "drops") {
    return {{"PORT", "port"},
            {"REASON", "reason"},
            {"PACKETS", "packets", Format::number},
            {"MEANING", "meaning"}};
  }
  if (topic == "peers") {
    return {{"PORT", "port"},
            {"STATE", "state"},
            {"DISCIPLINE", "discipline"},
            {"STOPS SENT", "stops_sent", Format::number},
            {"RECEIVED", "stops_received", Format::number},
            {"STOPPED", "stopped_ns", Format::time},
            {"REJECTED", "rejected_frames", Format::number},
            {"SHARE", "share_bps", Format::rate},
            {"SURPLUS", "surplus_bps", Format::rate},
            {"CLASS SHARES", "classes", Format::shares}};
  }
  if (topic == "cores") {
    return {{"CORE", "core", Format::number},          {"CPU", "cpu", Format::number},
            {"RECEIVE", "receive_ns", Format::time},   {"FORWARD", "forward_ns", Format::time},
            {"SCHEDULE", "schedule_ns", Format::time}, {"SEND", "send_ns", Format::time}};
  }
  if (topic == "routes") {
    return {{"TO", "to"}, {"TYPE", "type"}, {"NEXT HOPS", "next_hops", Format::next_hops}};
  }
  return {{"PORT", "port"}, {"ADDRESS", "address"}, {"MAC", "mac"}, {"STATE", "state"}};
}

std::string label_text(const Json& row) {
  const Json label = row.value("label", Json());
  return label.is_null() ? "" : label.get<std::string>();
}

/// A column that is there only if some row has a word for it.
struct Remark {
  const char* title;
  std::string (*cell)(const Json& row);
};

constexpr std::array<Remark, 2> kClassRemarks{
    {{"AT FIRST", config::first_slopes_text}, {"LABEL", label_text}}};

/// The row's port, and after a dot its VLAN if it has one.
std::string link_text(const Json& row) {
  const Json vlan = row.value("vlan", Json());
  auto port = row.at("port").get<std::string>();
  return vlan.is_null() ? port : fmt::format("{}.{}", port, vlan.dump());
}

std::string next_hops_text(const Json& next_hops) {
  std::vector<std::string> texts;
  for (const Json& hop : next_hops) {
    const std::string port = link_text(hop);
    texts.push_back(hop.at("via").is_null() ? port
                                            : hop.at("via").get<std::string>() + " on " + port);
  }
  return fmt::format("{}", fmt::join(texts, ", "));
}

/// Of the classes that this link holds back.
std::string shares_text(const Json& classes) {
  std::vector<std::string> texts;
  for (const Json& each : classes) {
    if (each.at("overloaded_flows") > 0) {
      texts.push_back(each.at("name").get<std::string>() + " " +
                      to_text(Rate{each.at("share_bps").get<std::uint64_t>()}));
    }
  }
  return texts.empty() ? "-" : fmt::format("{}", fmt::join(texts, ", "));
}

std::string cell(const Json& value, Format format) {
  if (value.is_null() || (format == Format::rate && value == 0)) {
    return "-";
  }
  switch (format) {
    case Format::text:
      return value.get<std::string>();
    case Format::number:
      return std::to_string(value.get<std::uint64_t>());
    case Format::rate:
      return to_text(Rate{value.get<std::uint64_t>()});
    case Format::size:
      return to_text(Bytes{value.get<std::uint64_t>()});
    case Format::time:
      return to_text(Time(value.get<Time::rep>()));
    case Format::shares:
      return shares_text(value);
    case Format::next_hops:
      break;
  }
  return next_hops_text(value);
}

/// A router of an earlier release has only `type`.
std::string origin_text(const Json& route) {
  auto origin = route.value("origin", route.at("type")).get<std::string>();
  const Json protocol = route.value("protocol", Json());
  return protocol.is_null() ? origin : fmt::format("{} ({})", origin, protocol.get<std::string>());
}

/// In pages, so that a full table takes little of the router's memory.
Json ask_for_routes(Client& client, const std::string& prefix) {
  constexpr int kPage = 65'536;
  Json request{{"topic", "routes"}, {"limit", kPage}};
  if (!prefix.empty()) {
    request["prefix"] = prefix;
  }
  Json result;
  Json& rows = result["routes"] = Json::array();
  do {
    Json page = client.ask("show", request);
    std::ranges::move(page.at("routes"), std::back_inserter(rows));
    request["after"] = page.value("next", Json());
  } while (!request["after"].is_null());
  return result;
}

}  // namespace

std::string table_of(const Json& report, std::string_view topic) {
  const std::vector<Column> columns = columns_of(topic);
  std::vector<Table::Column> header;
  for (const Column& column : columns) {
    const bool words = column.format == Format::text || column.format >= Format::shares;
    header.push_back({column.title, words ? Table::Align::left : Table::Align::right});
  }
  const Json& rows = report.at(std::string(topic));
  std::vector<Remark> remarks;
  for (const Remark& remark : kClassRemarks) {
    if (topic == "classes" && std::any_of(rows.begin(), rows.end(), [&](const Json& row) {
          return !remark.cell(row).empty();
        })) {
      remarks.push_back(remark);
      header.push_back({remark.title});
    }
  }
  Table table(std::move(header));
  // Parents come first, so a name that another port has too is overwritten before it is needed.
  std::map<std::string, std::size_t> depths;
  for (const Json& row : rows) {
    std::vector<std::string> cells;
    cells.reserve(columns.size());
    for (const Column& column : columns) {
      cells.push_back(cell(row.at(column.field), column.format));
    }
    for (const Remark& remark : remarks) {
      cells.push_back(remark.cell(row));
    }
    if (topic == "neighbors") {
      cells[0] = link_text(row);
    }
    if (topic == "routes") {
      cells[2] = cells[2].empty() ? cells[1] : cells[2];
      cells[1] = origin_text(row);
    }
    if (topic == "classes") {
      const Json& parent = row.at("parent");
      const std::size_t depth = parent.is_null() ? 0 : depths[parent.get<std::string>()] + 1;
      depths[cells[1]] = depth;
      cells[1].insert(0, 2 * depth, ' ');
    }
    table.add_row(std::move(cells));
  }
  return table.text();
}

std::string show(const std::string& socket_path, const std::string& topic,
                 const std::string& prefix, bool as_json) {
  if (!prefix.empty() && topic != "routes") {
    throw InputError("only `show routes` takes a prefix. Leave it out.");
  }
  if (!prefix.empty() && !net::Prefix::parse(prefix)) {
    throw InputError(printable(fmt::format(
        "'{}' is neither an address nor a prefix. Write one such as 192.0.2.0/24.", prefix)));
  }
  if (topic == control::kConfigTopic) {
    // It waits its turn behind reloads.
    const Json result =
        Client(socket_path, std::chrono::minutes(10)).ask("show", {{"topic", topic}});
    return as_json ? result.dump(2) + '\n' : result.at("config").get<std::string>();
  }
  Client client(socket_path);
  const Json result =
      topic == "routes" ? ask_for_routes(client, prefix) : client.ask("show", {{"topic", topic}});
  return as_json ? result.dump(2) + '\n' : table_of(result, topic);
}

}  // namespace fairway::cli
