#include "config/load.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "config/document/source.hpp"
#include "config/host.hpp"
#include "config/peering.hpp"
#include "config/sections.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 12> kTopLevelKeys{
    "version", "ports",   "inline",  "routes",     "neighbors", "cores",
    "eal",     "control", "metrics", "regulation", "peering",   "kernel_routes"};

/// A port with no way out may be meant to receive only, unless it is shaped or all are like it.
void warn_of_unused_ports(const Field& list, const Config& config) {
  std::vector<bool> sends;
  for (const net::InterfaceSpec& port : config.router.interfaces) {
    sends.push_back(!port.addresses.empty() || !port.vlans.empty() || port.partner ||
                    port.hosted());
  }
  if (sends.size() > 1 && std::count(sends.begin(), sends.end(), true) == 0) {
    return list.diagnostics().warning(
        list.position(), "no port has an address or an inline partner, so nothing is forwarded",
        fmt::format(
            "Give the ports 'addresses' to route, or join two as a wire: 'inline: [[{}, {}]]'.",
            printable(config.router.interfaces[0].name),
            printable(config.router.interfaces[1].name)));
  }
  for (std::size_t id = 0; sends.size() > 1 && id < sends.size(); ++id) {
    if (!sends[id] && config.ports[id].egress) {
      list.diagnostics().warning(list[id].position(),
                                 fmt::format("port {} is shaped, but no packet can leave by it",
                                             quote(config.router.interfaces[id].name)),
                                 "Give it 'addresses', or a partner in 'inline'.");
    }
  }
}

}  // namespace

Loaded load_file(const std::string& path) {
  return load_text(read_file(path), path);
}

Loaded load_text(const std::string& text, const std::string& path, const LinkRates& rates) {
  Diagnostics diagnostics(path);
  Loaded loaded = load_document(Document::parse(text, diagnostics), diagnostics, rates);
  loaded.sources = {};
  return loaded;
}

Loaded load_document(const Document& document, Diagnostics& diagnostics, const LinkRates& rates) {
  const Field root(document, diagnostics);
  check_version(root);
  const Mapping fields(root, "a configuration", kTopLevelKeys);

  Loaded loaded;
  const bool addresses_known =
      read_ports(fields.required("ports", "[{name: wan, device: af_packet:eth0}]"),
                 fields["inline"], rates, loaded);
  read_routing(fields, addresses_known, loaded.config.router);
  read_kernel_routes(fields["kernel_routes"], loaded.config.router);
  read_peering(fields, loaded.config);
  read_settings(fields, loaded.config);
  diagnostics.throw_if_errors();
  warn_of_unused_ports(fields["ports"], loaded.config);
  loaded.warnings = diagnostics.warnings();
  return loaded;
}

}  // namespace fairway::config
