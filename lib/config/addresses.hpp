#pragma once

#include <span>
#include <string_view>

#include "core/packet.hpp"
#include "net/address.hpp"

namespace fairway::config {

// Parsers for `Field::parse`.

net::IpAddress parse_address(std::string_view text);
/// A prefix without host bits, or a single address.
net::Prefix parse_network(std::string_view text);
/// A unicast address with the length of its network.
net::Prefix parse_port_address(std::string_view text);
/// One station's address.
net::MacAddress parse_mac(std::string_view text);
PortId parse_port_name(std::string_view text, std::span<const std::string_view> port_names);

/// Within fe80::/10, which every link has for itself.
bool is_link_local(const net::IpAddress& address);
/// Whether a host on `network` can have this address.
bool is_host_address(const net::IpAddress& address, const net::Prefix& network);

}  // namespace fairway::config
