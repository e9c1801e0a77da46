#pragma once

#include <array>
#include <map>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

#include "config/model.hpp"
#include "net/explain.hpp"

namespace fairway::config {

/// Named as in a rule.
inline constexpr std::array kPacketFields{"in_port",    "vlan",     "src",      "dst",
                                          "protocol",   "src_port", "dst_port", "dscp",
                                          "inner_vlan", "length",   "tcp_flags"};

/// A value for some of `kPacketFields`, as typed. An empty one is absent.
using PacketText = std::map<std::string, std::string>;

/// What the router would do with the packet. Throws an `InputError` if no packet is like that.
nlohmann::ordered_json explain(const Config& config, const PacketText& packet,
                               const net::KernelLookup& kernel = {});

/// The result of `explain`, for people.
std::string explanation_text(const nlohmann::ordered_json& explanation);

}  // namespace fairway::config
