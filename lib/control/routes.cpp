#include "control/routes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

namespace fairway::control {
namespace {

std::optional<net::Prefix> read_prefix(const Request& request, const char* key) {
  const std::optional<std::string> text = request.text(key);
  const std::optional<net::Prefix> prefix = text ? net::Prefix::parse(*text) : std::nullopt;
  if (text && !prefix) {
    throw Refusal("bad_request", fmt::format("\"{}\" must be an address or a prefix", key));
  }
  return prefix ? std::optional(prefix->network()) : std::nullopt;
}

/// As `ip route` has them.
std::string protocol_name(std::uint8_t number) {
  constexpr std::array<std::pair<std::uint8_t, const char*>, 10> kNames{{{2, "kernel"},
                                                                         {3, "boot"},
                                                                         {4, "static"},
                                                                         {11, "zebra"},
                                                                         {12, "bird"},
                                                                         {16, "dhcp"},
                                                                         {42, "babel"},
                                                                         {186, "bgp"},
                                                                         {188, "ospf"},
                                                                         {189, "rip"}}};
  const auto found = std::ranges::find(kNames, number, [](const auto& each) { return each.first; });
  return found != kNames.end() ? found->second : std::to_string(number);
}

Json route_json(const RouterView& subject, const net::RouteRow& route) {
  const std::string_view origin = net::kRouteOrigins[static_cast<std::size_t>(route.origin)];
  const bool learnt = route.origin == net::RouteOrigin::kernel;
  Json row;
  row["to"] = route.route.to.text();
  row["type"] = route.route.type == net::RouteType::unicast
                    ? origin
                    : net::kRouteTypes[static_cast<std::size_t>(route.route.type)];
  row["origin"] = origin;
  row["protocol"] = learnt ? Json(protocol_name(route.protocol)) : Json();
  row["metric"] = learnt ? Json(route.metric) : Json();
  Json& next_hops = row["next_hops"] = Json::array();
  for (const auto& [port, via, vlan] : route.route.next_hops) {
    Json& hop = next_hops.emplace_back();
    hop["port"] = subject.config.router.interfaces[port].name;
    if (vlan != 0) {
      hop["vlan"] = vlan;
    }
    hop["via"] = via ? Json(via->text()) : Json();
  }
  return row;
}

}  // namespace

net::RouteQuery read_route_query(const Request& request) {
  return {read_prefix(request, "prefix"), request.number("limit", 1, UINT32_MAX).value_or(SIZE_MAX),
          read_prefix(request, "after")};
}

Json report_routes(const RouterView& subject, const net::RouteQuery& query) {
  const std::vector<net::RouteRow> routes = subject.status.routes(query);
  Json result;
  // First, since an object copies its members as it grows.
  if (std::cmp_equal(std::ranges::count(routes, net::RouteOrigin::kernel, &net::RouteRow::origin),
                     query.most)) {
    result["next"] = routes.back().route.to.text();
  }
  Json& rows = result["routes"] = Json::array();
  for (const net::RouteRow& route : routes) {
    rows.push_back(route_json(subject, route));
  }
  return result;
}

}  // namespace fairway::control
