#include "config/report.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <ostream>

#include "config/busy_rates.hpp"
#include "config/egress/disciplines.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

using Json = nlohmann::ordered_json;
using sched::ClassSpec;
using sched::EgressSpec;

/// The table pads every row to its longest name, so names and their indents have a bound there.
constexpr std::size_t kDeepestIndent = 16;
constexpr std::size_t kLongestName = 80;

bool shares_by_class(const EgressSpec& egress) {
  return info_of(egress.discipline).reads("rate");
}

std::string_view queue_name(const ClassSpec& leaf) {
  return kQueueKinds[static_cast<std::size_t>(leaf.queue.kind)];
}

template <typename Value>
std::string text_or_dash(const std::optional<Value>& value) {
  return value ? to_text(*value) : "-";
}

std::string name_cell(std::string_view name, std::size_t depth) {
  const std::string indent(2 * std::min(depth, kDeepestIndent), ' ');
  std::size_t cut = std::min(name.size(), kLongestName);
  while (cut < name.size() && (name[cut] & 0xc0) == 0x80) {  // not within a character
    ++cut;
  }
  return fmt::format("{}{}{}{}", indent,
                     depth > kDeepestIndent ? fmt::format("({}) ", depth + 1) : "",
                     name.substr(0, cut), cut < name.size() ? "..." : "");
}

std::string tree_text(const EgressSpec& egress) {
  constexpr auto kRight = Table::Align::right;
  Table table({{"class"},
               {"rate", kRight},
               {"ceiling", kRight},
               {"all busy", kRight},
               {"delay bound", kRight},
               {"queue"},
               {"limit", kRight}});
  const std::vector<sched::RateRange> ranges = sched::rate_ranges(egress);
  const std::vector<Rate> busy = busy_rates(egress);
  std::vector<std::size_t> depths;
  for (const ClassSpec& spec : egress.classes) {
    const std::size_t id = depths.size();
    depths.push_back(spec.parent == kNoClass ? 0 : depths[spec.parent] + 1);
    std::vector<std::string> row{name_cell(spec.name, depths.back()),
                                 spec.rate ? to_text(spec.rate) : "-", text_or_dash(spec.ceil),
                                 shares_by_class(egress) ? to_text(busy[id]) : "-",
                                 text_or_dash(delay_bound(egress, spec))};
    if (spec.leaf) {
      const sched::QueueLimit limit = sched::limit_of(egress, spec, ranges[id]);
      row.emplace_back(queue_name(spec));
      row.push_back(spec.queue.limit_packets ? fmt::format("{} p", limit.packets)
                                             : to_text(limit.bytes));
    }
    table.add_row(std::move(row));
  }
  return table.text();
}

std::string egress_text(const EgressSpec& egress, ClassId default_leaf) {
  std::string text = fmt::format("{} at {}", info_of(egress.discipline).name, to_text(egress.rate));
  if (egress.discipline == sched::Discipline::fifo) {
    const Bytes size = sched::fifo_size(egress);
    text += fmt::format(", one queue of {} ({} when full)", to_text(size),
                        to_text(time_to_send(size, egress.rate)));
  }
  return fmt::format("{}, default class {}\n{}", text, printable(egress.classes[default_leaf].name),
                     tree_text(egress));
}

Json port_json(const Port& port, const net::InterfaceSpec& interface) {
  const EgressSpec* egress = port.egress ? &*port.egress : nullptr;
  const bool one_queue = egress != nullptr && egress->discipline == sched::Discipline::fifo;
  return {
      {"name", interface.name},
      {"device", port.device.text},
      {"mtu", interface.mtu},
      {"discipline", egress != nullptr ? Json(info_of(egress->discipline).name) : Json()},
      {"rate_bps", egress != nullptr ? Json(egress->rate.bits_per_second) : Json()},
      {"default",
       egress != nullptr ? Json(egress->classes[interface.classifier.default_leaf].name) : Json()},
      {"buffer_bytes", one_queue ? Json(sched::fifo_size(*egress).count) : Json()}};
}

Json class_json(const std::string& port, const EgressSpec& egress, const ClassSpec& spec,
                sched::RateRange range, Rate busy) {
  const std::optional<Time> bound = delay_bound(egress, spec);
  const sched::QueueLimit limit = sched::limit_of(egress, spec, range);
  const bool shared = shares_by_class(egress);
  Json json;
  json["port"] = port;
  json["name"] = spec.name;
  json["parent"] = spec.parent == kNoClass ? Json() : Json(egress.classes[spec.parent].name);
  json["leaf"] = spec.leaf;
  json["rate_bps"] = spec.rate.bits_per_second;
  json["ceil_bps"] = spec.ceil ? Json(spec.ceil->bits_per_second) : Json();
  json["share_bps"] = shared ? Json(spec.share.bits_per_second) : Json();
  json["busy_bps"] = shared ? Json(busy.bits_per_second) : Json();
  json["delay_bound_ns"] = bound ? Json(bound->count()) : Json();
  json["queue"] = spec.leaf ? Json(queue_name(spec)) : Json();
  json["limit_bytes"] = spec.leaf && !spec.queue.limit_packets ? Json(limit.bytes.count) : Json();
  json["limit_packets"] = spec.leaf && spec.queue.limit_packets ? Json(limit.packets) : Json();
  return json;
}

std::string counted(std::size_t count, std::string_view one, std::string_view several) {
  return fmt::format("{} {}", count, count == 1 ? one : several);
}

}  // namespace

std::optional<Time> delay_bound(const EgressSpec& egress, const ClassSpec& spec) {
  if (!spec.real_time) {
    return std::nullopt;
  }
  // The H-FSC paper's Theorem 2 allows one full frame's time, and the scheduler takes another.
  return spec.real_time->time_to_serve(spec.burst.value_or(egress.full_frame())) +
         2 * egress.full_frame_time();
}

void write_report(const Config& config, std::ostream& out) {
  std::size_t classes = 0;
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    const Port& port = config.ports[id];
    const net::InterfaceSpec& interface = config.router.interfaces[id];
    out << printable(fmt::format("port {} ({}): ", interface.name, port.device.text))
        << (port.egress ? egress_text(*port.egress, interface.classifier.default_leaf)
                        : "unshaped\n")
        << '\n';
    classes += port.egress ? port.egress->classes.size() : 0;
  }
  out << fmt::format("The configuration is valid: {}, {}, {}.\n",
                     counted(config.ports.size(), "port", "ports"),
                     counted(classes, "class", "classes"),
                     counted(config.router.routes.size(), "route", "routes"));
}

// A row at a time, so that a million classes never stand in memory as JSON.
void write_json_report(const Config& config, std::ostream& out) {
  const char* separator = "\n  ";
  const auto write_row = [&](const Json& row) {
    out << std::exchange(separator, ",\n  ")
        << row.dump(-1, ' ', false, Json::error_handler_t::replace);
  };
  out << "{\"ports\": [";
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    write_row(port_json(config.ports[id], config.router.interfaces[id]));
  }
  out << "\n], \"classes\": [";
  separator = "\n  ";
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    if (const std::optional<EgressSpec>& egress = config.ports[id].egress) {
      const std::vector<sched::RateRange> ranges = sched::rate_ranges(*egress);
      const std::vector<Rate> busy = busy_rates(*egress);
      for (std::size_t index = 0; index < ranges.size(); ++index) {
        write_row(class_json(config.router.interfaces[id].name, *egress, egress->classes[index],
                             ranges[index], busy[index]));
      }
    }
  }
  out << "\n]}\n";
}

}  // namespace fairway::config
