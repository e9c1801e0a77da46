#include <fmt/core.h>
#include <net/if.h>

#include <algorithm>
#include <cctype>

#include "core/packet.hpp"
#include "import/tc/cake.hpp"
#include "import/tc/firewall/reader.hpp"
#include "import/tc/hosts.hpp"
#include "import/tc/sides.hpp"
#include "import/tc/summary.hpp"
#include "import/tc/tree.hpp"

namespace fairway::import {
namespace tc {
namespace {

constexpr std::string_view kHeading = "Imported from tc. Each class is named by its id.";
constexpr std::string_view kToDo =
    "To run it, add the other ports, and either addresses and routes or an inline pair.";

/// A root without classes, such as tbf or fq_codel, makes a port with one leaf, or cake's tins.
void build_single_leaf(const Device& device, const Entry& root, PortPlan& port,
                       FilterContext& context) {
  std::map<Id, Entry> qdiscs = device.qdiscs;
  Entry& queue = qdiscs.emplace(kRoot, root).first->second;
  Cake cake{{}, 1};
  if (root.kind == "cake") {
    attempt(root.line, context.notes, [&] { cake = take_cake_settings(queue, context.notes); });
  }
  Node leaf;
  leaf.name = port.default_leaf = "default";
  leaf.line = root.line;
  leaf.share = Curve::line(port.rate);
  attach_queue(kRoot, qdiscs, port.rate, context.notes, leaf);
  if (!qdiscs.contains(kRoot)) {
    port.classes.push_back(leaf);
    split_into_tins(cake.tins, port);
    set_overhead(cake.sizing != Sizing{} ? cake.sizing : root.stab, root.line, port, context.notes);
  }
  note_left_out(qdiscs, context.notes);
  note_left_out(device.classes, context.notes);
  for (const Entry& filter : device.filters) {
    context.note_dropped(filter.line, {"a qdisc whose classes are not carried over"});
  }
}

PortPlan port_named(const std::string& name, std::size_t index) {
  const bool usable =
      !name.empty() && name.size() < IFNAMSIZ && std::ranges::all_of(name, [](unsigned char c) {
        return std::isalnum(c) != 0 || c == '.' || c == '-' || c == '_';
      });
  PortPlan port;
  port.name = name;
  port.device = "af_packet:" + (usable ? name : fmt::format("unknown{}", index));
  port.comment = usable ? "" : "name its device";
  return port;
}

bool shapes_arrivals(const Device& device) {
  return !device.fed_by.empty() || device.name.starts_with("ifb");
}

void fill_port(const Device& given, const Firewall& firewall, PortPlan& port,
               FilterContext& context) {
  Notes& notes = context.notes;
  const Device device = with_hashes_in_queues(given);
  const Entry root = device.root.value_or(Entry{});
  port.line = root.line;
  if (has_tree(root.kind)) {
    const Shape shape = build_tree(device, root, port, notes);
    // An ifb has its packets before the firewall does.
    const Firewall none({}, notes);
    classify(device, shape, shapes_arrivals(device) ? none : firewall, port, context);
    fit_guarantees(port, notes);
    share_as_htb(shape.borrowings, port, notes);
  } else {
    build_single_leaf(device, root, port, context);
    fit_guarantees(port, notes);
  }
  const bool inward = context.paired ? port.name == "lan" : shapes_arrivals(device);
  choose_one_address(port.classes, inward ? Hosts::dst : Hosts::src, notes);
  if ((shapes_arrivals(device) || device.name.starts_with("imq")) &&
      (!context.paired || device.fed_by.empty())) {
    notes.warn(root.line,
               fmt::format("{} shapes what arrives by another device", config::quote(device.name)),
               "Give this port the device by which that traffic leaves.");
  }
}

std::vector<PortPlan> convert_pair(const Sides& sides, const InlinePair& pair,
                                   const Firewall& firewall, Notes& notes) {
  std::vector<std::string> names(sides.names.begin(), sides.names.end());
  FilterContext context{notes, names, true};
  std::vector<PortPlan> ports(2);
  for (std::size_t side = 0; side < ports.size(); ++side) {
    PortPlan& port = ports[side];
    port.name = side == 0 ? "lan" : "wan";
    port.device = side == 0 ? pair.lan_device : pair.wan_device;
    port.rate = side == 0 ? pair.download : pair.upload;
    if (const Device* device = sides.shaped[side]) {
      port.comment = "shapes as " + device->name + " did";
      fill_port(*device, firewall, port, context);
    }
  }
  notes.throw_if_errors();
  return ports;
}

/// For a redirect, when no devices are given: only the one that is redirected from is known.
InlinePair pair_around(const Sides& sides, Rate link) {
  InlinePair pair{link, link};
  pair.wan_device = port_named(sides.names[1], 1).device;
  pair.lan_device = port_named(!sides.names[0].empty()   ? sides.names[0]
                               : sides.names[1] == "lan" ? ""
                                                         : "lan",
                               0)
                        .device;
  return pair;
}

std::vector<PortPlan> convert(const std::vector<Device>& devices, const Firewall& firewall,
                              Rate link, Notes& notes) {
  std::vector<std::string> names;
  std::ranges::transform(devices, std::back_inserter(names), &Device::name);
  FilterContext context{notes, names};
  std::vector<PortPlan> ports;
  for (const Device& device : devices) {
    if (ports.size() == kMaxPorts) {
      notes.fatal(device.root.value_or(Entry{}).line,
                  fmt::format("this device is beyond the limit of {} ports", kMaxPorts),
                  "Split the file.");
    }
    PortPlan& port = ports.emplace_back(port_named(device.name, ports.size()));
    port.rate = link;
    fill_port(device, firewall, port, context);
  }
  notes.throw_if_errors();
  while (ports.size() < names.size()) {
    ports.push_back(port_named(names[ports.size()], ports.size()));
  }
  return ports;
}

}  // namespace
}  // namespace tc

Imported from_tc(const SourceFile& file, Rate link, const std::optional<InlinePair>& pair) {
  Notes notes(file);
  tc::Ruleset ruleset;
  tc::FirewallReader reader(ruleset, notes);
  const std::vector<tc::Device> devices = tc::replay(tc::read_statements(reader, notes), notes);
  const tc::Firewall firewall(std::move(ruleset), notes);
  const std::optional<tc::Sides> sides = tc::choose_sides(devices, pair, notes);
  const std::vector<PortPlan> ports =
      sides
          ? tc::convert_pair(*sides, pair.value_or(tc::pair_around(*sides, link)), firewall, notes)
          : tc::convert(devices, firewall, link, notes);
  if (std::ranges::all_of(ports, [](const PortPlan& port) { return port.classes.empty(); })) {
    std::string reasons;
    for (const std::string& warning : notes.take_warnings()) {
      reasons += warning + '\n';
    }
    try {
      notes.fatal(1, "the file has no qdisc that can be imported",
                  "Give tc commands, a trace of them (sh -x), or what tc shows, with htb, hfsc, "
                  "cbq or a plain queue at a device's root.");
    } catch (const InputError& error) {
      throw InputError(reasons + error.what());
    }
  }
  const std::string heading = fmt::format("{}\n{}", tc::kHeading,
                                          !sides ? tc::kToDo
                                          : pair ? "The ports are an inline pair."
                                                 : "To run it, name the device of the port lan.");
  return {write_checked(heading, ports, sides ? "inline: [[lan, wan]]\n" : ""),
          notes.take_warnings(), tc::summary_of(ports, notes)};
}

}  // namespace fairway::import
