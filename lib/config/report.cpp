#include "config/report.hpp"

#include <fmt/core.h>

#include <map>
#include <nlohmann/json.hpp>
#include <ostream>

#include "config/busy_rates.hpp"
#include "config/delay_bounds.hpp"
#include "config/egress/disciplines.hpp"
#include "config/first_slopes.hpp"
#include "core/text.hpp"
#include "sched/buffer/plan.hpp"
#include "sched/hosts/plan.hpp"
#include "sched/queue/storage_plan.hpp"

namespace fairway::config {
namespace {

using Json = nlohmann::ordered_json;
using sched::ClassSpec;
using sched::EgressSpec;

/// The table pads every row to its longest name, so names and their indents have a bound there.
constexpr std::size_t kDeepestIndent = 16;
constexpr std::size_t kLongestName = 80;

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

/// CBQ has no delay bound, so this takes its column.
std::string standing_cell(const ClassSpec& spec) {
  const char* const kind = spec.exempt     ? ", exempt"
                           : spec.isolated ? ", isolated"
                           : spec.borrow   ? ""
                                           : ", bounded";
  return fmt::format("{}{}", spec.priority, kind);
}

/// What the report says of each class beyond its own settings.
class ClassFigures {
 public:
  explicit ClassFigures(const EgressSpec& egress)
      : egress_(egress),
        ranges_(sched::rate_ranges(egress)),
        bounds_(delay_bounds(egress)),
        busy_(ranges_.size()) {
    for (const sched::HostPlan::Leaf& leaf : sched::plan_hosts(egress).leaves) {
      hosts_.emplace(leaf.id, leaf.hosts);
    }
    if (egress.shares_buffer()) {
      plan_ = sched::plan_buffer(egress);
    } else if (egress.regime() == Regime::none) {
      storage_ = sched::plan_storage(egress);
    }
    if (egress.discipline == sched::Discipline::hybrid) {
      for (const sched::BufferPlan::Pool& pool : plan_.pools) {
        busy_[pool.owner] = pool.rate;
      }
    } else if (egress.discipline != sched::Discipline::fifo && egress.regime() == Regime::none &&
               std::none_of(egress.classes.begin(), egress.classes.end(),
                            [](const ClassSpec& spec) { return spec.exempt; })) {
      const std::vector<Rate> rates = busy_rates(egress);
      std::copy(rates.begin(), rates.end(), busy_.begin());
    }
  }

  [[nodiscard]] std::optional<Rate> busy(ClassId id) const { return busy_[id]; }
  [[nodiscard]] std::optional<Time> bound(ClassId id) const { return bounds_[id]; }
  [[nodiscard]] std::optional<Bytes> threshold(ClassId id) const {
    return egress_.classes[id].leaf && egress_.buffer_policy != sched::BufferPolicy::none
               ? std::optional(plan_.thresholds[id])
               : std::nullopt;
  }
  /// A `per_host` leaf's `max`, stated or not.
  [[nodiscard]] std::uint32_t hosts(ClassId id) const { return hosts_.at(id); }
  /// Absent for an inner class, and where the limit is in packets.
  [[nodiscard]] std::optional<Bytes> limit(ClassId id) const {
    const ClassSpec& spec = egress_.classes[id];
    const Bytes own = storage_.leaves.empty() ? sched::limit_of(egress_, spec, ranges_[id]).bytes
                                              : storage_.leaves[id].limit.bytes;
    if (!spec.leaf || spec.queue.limit_packets) {
      return std::nullopt;
    }
    return egress_.shares_buffer() ? std::min(own, plan_.pools[plan_.pool_of[id]].size) : own;
  }

 private:
  const EgressSpec& egress_;
  std::vector<sched::RateRange> ranges_;
  std::vector<std::optional<Time>> bounds_;
  std::vector<std::optional<Rate>> busy_;
  sched::BufferPlan plan_;
  sched::StoragePlan storage_;
  std::map<ClassId, std::uint32_t> hosts_;
};

std::string_view by_name(const sched::HostSpec& hosts) {
  return kHostBy[static_cast<std::size_t>(hosts.by)];
}

std::string hosts_cell(const sched::HostSpec& hosts, std::uint32_t most) {
  const sched::HostSpec usual;
  const bool usual_prefixes =
      hosts.ipv4_prefix == usual.ipv4_prefix && hosts.ipv6_prefix == usual.ipv6_prefix;
  return fmt::format(
      "{} by {}{}{}", most, by_name(hosts),
      usual_prefixes ? "" : fmt::format(" /{} /{}", hosts.ipv4_prefix, hosts.ipv6_prefix),
      hosts.ceil ? fmt::format(", each up to {}", to_text(hosts.ceil)) : "");
}

std::string tree_text(const EgressSpec& egress) {
  constexpr auto kRight = Table::Align::right;
  constexpr int kPriorityColumn = 3;
  std::vector<Table::Column> columns{{"class"},
                                     {"rate", kRight},
                                     {"ceiling", kRight},
                                     {"all busy", kRight},
                                     {"delay bound", kRight},
                                     {"queue"},
                                     {"limit", kRight}};
  if (egress.buffer_policy != sched::BufferPolicy::none) {
    columns.push_back({"threshold", kRight});
  }
  const bool cbq = egress.discipline == sched::Discipline::cbq;
  if (cbq) {
    columns[4] = {"priority"};
  }
  const bool priorities = !cbq && std::ranges::any_of(egress.classes, [](const ClassSpec& spec) {
    return spec.priority != sched::kDefaultPriority;
  });
  if (priorities) {
    columns.insert(columns.begin() + kPriorityColumn, {"priority", kRight});
  }
  const std::size_t usual_columns = columns.size();
  const bool bent = std::ranges::any_of(egress.classes, [](const ClassSpec& spec) {
    return static_cast<bool>(FirstSlopes::of(spec));
  });
  if (bent) {
    columns.push_back({"at first"});
  }
  const bool has_hosts = sched::has_hosts(egress);
  if (has_hosts) {
    columns.push_back({"hosts"});
  }
  if (std::ranges::any_of(egress.classes,
                          [](const ClassSpec& spec) { return !spec.label.empty(); })) {
    columns.push_back({"label"});
  }
  Table table(columns);
  bool bounded = false;
  const ClassFigures outlook(egress);
  std::vector<std::size_t> depths;
  for (const ClassSpec& spec : egress.classes) {
    const ClassId id = depths.size();
    depths.push_back(spec.parent == kNoClass ? 0 : depths[spec.parent] + 1);
    std::vector<std::string> row{name_cell(spec.name, depths.back()),
                                 spec.rate ? to_text(spec.rate) : "-", text_or_dash(spec.ceil),
                                 text_or_dash(outlook.busy(id)),
                                 cbq ? standing_cell(spec) : text_or_dash(outlook.bound(id))};
    if (priorities) {
      row.insert(row.begin() + kPriorityColumn, std::to_string(spec.priority));
    }
    if (spec.leaf) {
      row.emplace_back(queue_name(spec));
      row.push_back(spec.queue.limit_packets ? fmt::format("{} p", *spec.queue.limit_packets)
                                             : text_or_dash(outlook.limit(id)));
      row.push_back(text_or_dash(outlook.threshold(id)));
    }
    row.resize(usual_columns);
    if (bent) {
      Json slopes;
      FirstSlopes::of(spec).add_to(slopes);
      row.push_back(first_slopes_text(slopes));
    }
    if (has_hosts) {
      row.push_back(spec.per_host ? hosts_cell(*spec.per_host, outlook.hosts(id)) : "");
    }
    row.push_back(name_cell(spec.label, 0));
    table.add_row(std::move(row));
    bounded |= !cbq && outlook.bound(id);
  }
  return table.text() +
         (bounded ? "A delay bound holds only while the class sends within its rate.\n" : "");
}

/// Whether the buffer paper's sizes apply: the discipline is one of its three, and reads the rates.
bool has_lossless_size(const EgressSpec& egress) {
  return egress.discipline == sched::Discipline::wfq ||
         (egress.shares_buffer() && info_of(egress).reads("burst"));
}

/// Under all three, so that they can be compared.
std::string lossless_text(EgressSpec egress) {
  std::string text = "Lossless service with thresholds needs a buffer of";
  const char* separator = " ";
  for (const auto discipline :
       {sched::Discipline::wfq, sched::Discipline::fifo, sched::Discipline::hybrid}) {
    egress.discipline = discipline;
    const std::optional<Bytes> size = sched::plan_buffer(egress).lossless_size;
    text += fmt::format("{}{} under {}", std::exchange(separator, ", "),
                        size ? kilobytes_text(*size) : "no finite size", info_of(discipline).name);
  }
  return text + ".\n";
}

std::string_view policy_name(const EgressSpec& egress) {
  return kBufferPolicies[static_cast<std::size_t>(egress.buffer_policy)];
}

std::string egress_text(const EgressSpec& egress, ClassId default_leaf) {
  std::string text = fmt::format("{} at {}", info_of(egress.discipline).name, to_text(egress.rate));
  if (egress.discipline == sched::Discipline::cbq) {
    text += fmt::format(", guideline {}", kGuidelines[static_cast<std::size_t>(egress.guideline)]);
  }
  if (egress.shares_buffer()) {
    const Bytes size = sched::plan_buffer(egress).size;
    text += fmt::format(", buffer of {} ({} when full) with policy {}", to_text(size),
                        to_text(time_to_send(size, egress.rate)), policy_name(egress));
  }
  return fmt::format("{}, default class {}\n{}{}", text,
                     printable(egress.classes[default_leaf].name), tree_text(egress),
                     has_lossless_size(egress) ? lossless_text(egress) : "");
}

Json number(std::optional<Rate> rate) {
  return rate ? Json(rate->bits_per_second) : Json();
}

Json number(std::optional<Bytes> size) {
  return size ? Json(size->count) : Json();
}

/// What follows the port's name and device, if it is inline or has sub-interfaces.
std::string role_text(const Config& config, const net::InterfaceSpec& interface) {
  if (interface.partner) {
    return ", inline with " + config.router.interfaces[*interface.partner].name;
  }
  return interface.vlans.empty() ? ""
                                 : fmt::format(", {} VLAN{}", interface.vlans.size(),
                                               interface.vlans.size() == 1 ? "" : "s");
}

Json port_json(const Config& config, PortId id) {
  const Port& port = config.ports[id];
  const net::InterfaceSpec& interface = config.router.interfaces[id];
  Json json{{"name", interface.name}, {"device", port.device.text}, {"mtu", interface.mtu}};
  for (const char* key : {"discipline", "rate_bps", "default", "buffer_bytes", "buffer_policy",
                          "lossless_buffer_bytes"}) {
    json[key] = nullptr;
  }
  json["inline"] =
      interface.partner ? Json(config.router.interfaces[*interface.partner].name) : Json();
  json["vlans"] = Json::array();
  for (const net::VlanSpec& vlan : interface.vlans) {
    json["vlans"].push_back(vlan.id);
  }
  if (!port.egress) {
    return json;
  }
  const EgressSpec& egress = *port.egress;
  json["discipline"] = info_of(egress.discipline).name;
  json["rate_bps"] = egress.rate.bits_per_second;
  json["default"] = egress.classes[interface.classifier.default_leaf].name;
  if (egress.shares_buffer()) {
    json["buffer_bytes"] = sched::plan_buffer(egress).size.count;
    json["buffer_policy"] = policy_name(egress);
  }
  if (has_lossless_size(egress)) {
    json["lossless_buffer_bytes"] = number(sched::plan_buffer(egress).lossless_size);
  }
  return json;
}

Json class_json(const std::string& port, const EgressSpec& egress, const ClassFigures& outlook,
                ClassId id) {
  const ClassSpec& spec = egress.classes[id];
  const std::optional<Time> bound = outlook.bound(id);
  Json json;
  json["port"] = port;
  json["name"] = spec.name;
  json["parent"] = spec.parent == kNoClass ? Json() : Json(egress.classes[spec.parent].name);
  json["leaf"] = spec.leaf;
  json["rate_bps"] = spec.rate.bits_per_second;
  json["ceil_bps"] = number(spec.ceil);
  json["share_bps"] = info_of(egress).reads("share") ? Json(spec.share.bits_per_second) : Json();
  json["priority"] = info_of(egress).reads("priority") ? Json(spec.priority) : Json();
  json["busy_bps"] = number(outlook.busy(id));
  json["delay_bound_ns"] = bound ? Json(bound->count()) : Json();
  json["queue"] = spec.leaf ? Json(queue_name(spec)) : Json();
  json["limit_bytes"] = number(outlook.limit(id));
  json["limit_packets"] = spec.queue.limit_packets ? Json(*spec.queue.limit_packets) : Json();
  json["threshold_bytes"] = number(outlook.threshold(id));
  json["label"] = spec.label.empty() ? Json() : Json(spec.label);
  json["per_host"] = nullptr;
  if (const std::optional<sched::HostSpec>& hosts = spec.per_host) {
    json["per_host"] = {{"by", by_name(*hosts)},
                        {"ceil_bps", hosts->ceil ? Json(hosts->ceil.bits_per_second) : Json()},
                        {"ipv4_prefix", hosts->ipv4_prefix},
                        {"ipv6_prefix", hosts->ipv6_prefix},
                        {"max", outlook.hosts(id)}};
  }
  FirstSlopes::of(spec).add_to(json);
  return json;
}

std::string counted(std::size_t count, std::string_view one, std::string_view several) {
  return fmt::format("{} {}", count, count == 1 ? one : several);
}

}  // namespace

void write_report(const Config& config, std::ostream& out) {
  std::size_t classes = 0;
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    const Port& port = config.ports[id];
    const net::InterfaceSpec& interface = config.router.interfaces[id];
    out << printable(fmt::format("port {} ({}){}: ", interface.name, port.device.text,
                                 role_text(config, interface)))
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
    write_row(port_json(config, id));
  }
  out << "\n], \"classes\": [";
  separator = "\n  ";
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    if (const std::optional<EgressSpec>& egress = config.ports[id].egress) {
      const ClassFigures outlook(*egress);
      for (ClassId index = 0; index < egress->classes.size(); ++index) {
        write_row(class_json(config.router.interfaces[id].name, *egress, outlook, index));
      }
    }
  }
  out << "\n]}\n";
}

}  // namespace fairway::config
