#include "control/explain.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "config/addresses.hpp"
#include "core/error.hpp"

namespace fairway::control {
namespace {

void add_neighbor_states(Json& exits, const RouterView& subject, const std::string& destination) {
  const std::vector<net::NeighborRow> rows = subject.status.neighbors();
  for (Json& exit : exits) {
    const PortId port = port_named(subject, exit["port"].get<std::string>());
    const auto vlan = exit["vlan"].is_null() ? net::VlanId{0} : exit["vlan"].get<net::VlanId>();
    const net::IpAddress next =
        config::parse_address(exit["via"].is_null() ? destination : exit["via"].get<std::string>());
    const auto row = std::ranges::find_if(rows, [&](const net::NeighborRow& each) {
      return each.port == port && each.vlan == vlan && each.address == next;
    });
    exit["neighbor"] = row != rows.end() ? row->state : "unknown";
  }
}

std::optional<net::RouteSpec> longest_kernel_route(const RouterView& subject,
                                                   const net::IpAddress& address) {
  const std::vector<net::RouteRow> rows =
      subject.status.routes({net::Prefix{address, address.bits()}});
  return !rows.empty() && rows.back().origin == net::RouteOrigin::kernel
             ? std::optional(rows.back().route)
             : std::nullopt;
}

}  // namespace

Json answer_explain(const RouterView& subject, const Request& request) {
  const std::optional<Request> fields = request.object("packet");
  if (!fields) {
    throw Refusal("bad_request", "\"packet\" is missing");
  }
  config::PacketText packet;
  for (const char* const field : config::kPacketFields) {
    packet[field] = fields->text(field).value_or("");
  }
  try {
    Json result = config::explain(subject.config, packet, [&](const net::IpAddress& address) {
      return longest_kernel_route(subject, address);
    });
    if (!result["route"].is_null()) {
      add_neighbor_states(result["exits"], subject, packet["dst"]);
    }
    return result;
  } catch (const InputError& error) {
    throw Refusal(kBadPacket, error.what());
  }
}

}  // namespace fairway::control
