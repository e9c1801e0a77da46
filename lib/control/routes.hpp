#pragma once

#include "control/report.hpp"
#include "control/request.hpp"

namespace fairway::control {

/// What a `show` request asks of the routes.
net::RouteQuery read_route_query(const Request& request);

/// `{"routes": [ROW, ...]}`, with `"next"` if there may be another page.
Json report_routes(const RouterView& subject, const net::RouteQuery& query);

}  // namespace fairway::control
