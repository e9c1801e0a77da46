#pragma once

#include <vector>

#include "config/document/field.hpp"
#include "config/load.hpp"

namespace fairway::config {

/// For `Field::parse`.
Device parse_device(std::string_view text);
/// Whether two ports would drive the same thing.
bool same_device(const Device& a, const Device& b);

using net::LinkId;

/// "port 'lan'", or "VLAN 10 of port 'lan'".
inline std::string link_text(LinkId link, Words port_names) {
  return (link.vlan == 0 ? "port " : "VLAN " + std::to_string(link.vlan) + " of port ") +
         quote(port_names[link.port]);
}

// The readers of a configuration's top-level keys.

/// Returns whether every port's addresses are known, without which next hops cannot be judged.
bool read_ports(const Field& list, const Field& inline_pairs, const LinkRates& rates,
                Loaded& loaded);
void read_routing(const Mapping& root, bool addresses_known, net::RouterSpec& router);
/// Everything about the process: `cores`, `eal`, `control` and `metrics`.
void read_settings(const Mapping& root, Config& config);

}  // namespace fairway::config
