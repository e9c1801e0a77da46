#include "config/inline.hpp"

#include <fmt/core.h>

#include <array>

#include "config/addresses.hpp"

namespace fairway::config {
namespace {

using Partners = std::vector<std::optional<PortId>>;

void read_pair(const Field& pair, Words names, Partners& partners) {
  if (pair.size() != 2) {
    pair.error(fmt::format("an inline pair has two ports, and this has {}", pair.size()),
               "Write 'inline: [[lan, wan]]', with brackets of its own around each pair.");
    return;
  }
  std::array<std::optional<PortId>, 2> ends;
  for (std::size_t end = 0; end < ends.size(); ++end) {
    ends[end] = pair[end].parse([&](std::string_view name) {
      const PortId port = parse_port_name(name, names);
      if (ends[0] == port) {
        throw BadValue{"is both ends of this pair", "Name two different ports."};
      }
      if (partners[port]) {
        throw BadValue{fmt::format("is joined to {} already", quote(names[*partners[port]])),
                       "Name each port in one pair only."};
      }
      return port;
    });
  }
  if (ends[0] && ends[1]) {
    partners[*ends[0]] = ends[1];
    partners[*ends[1]] = ends[0];
  }
}

}  // namespace

Partners read_inline_pairs(const Field& list, Words port_names) {
  Partners partners(port_names.size());
  if (list.size() != 0 && list[0].is(Element::Kind::scalar)) {
    read_pair(list, port_names, partners);
    return partners;
  }
  for (std::size_t index = 0; index < list.size(); ++index) {
    read_pair(list[index], port_names, partners);
  }
  return partners;
}

void check_inline_port(const Mapping& fields, const Config& config) {
  const net::InterfaceSpec& interface = config.router.interfaces.back();
  const auto refuse_if = [&](bool present, std::string_view key, std::string_view remedy) {
    if (present) {
      fields[key].error(
          fmt::format("port {} is inline, so it cannot have '{}'", quote(interface.name), key),
          remedy);
    }
  };
  refuse_if(fields["addresses"].size() != 0, "addresses",
            "Remove them, or take the port out of 'inline' to route on it.");
  refuse_if(fields["vlans"].size() != 0, "vlans",
            "Remove them: every VLAN passes, and a class takes one with 'match: {vlan: 10}'.");
  refuse_if(interface.mac.has_value(), "mac", "Remove it: frames keep their senders' addresses.");
  refuse_if(interface.peer, "peer", "Remove it: peers exchange frames over routed ports only.");
  if (interface.regime != Regime::none) {
    fields["egress"]
        .find("discipline")
        .refuse(
            "works among routers, and an inline port is not one",
            "Use hfsc, cbq, wfq, hybrid or fifo; 'queue: fq_codel' shares a class among flows.");
  }
  if (const PortId other = interface.partner.value_or(0);
      other + 1U < config.ports.size() && config.router.interfaces[other].mtu != interface.mtu) {
    fields["mtu"].error(
        fmt::format("inline ports {} and {} have different MTUs, {} and {}",
                    quote(config.router.interfaces[other].name), quote(interface.name),
                    config.router.interfaces[other].mtu, interface.mtu),
        "Give both the same 'mtu': a wire cannot fragment, nor tell the sender.");
  }
}

}  // namespace fairway::config
