#pragma once

#include <map>
#include <optional>

#include "net/route/rib.hpp"

struct nlmsghdr;

namespace fairway::control {

/// Reads an `RTM_NEWROUTE` or `RTM_DELROUTE`. Gives nothing unless it is a plain route in `table`,
/// or an address on the loopback interface. `links` are the host interfaces, by their index.
std::optional<net::KernelRoute> read_route_message(const nlmsghdr& message, std::uint32_t table,
                                                   const std::map<int, net::LinkId>& links);

/// Of the route in a notice.
net::Rib::Placement placement_of(const nlmsghdr& message, net::Family family);

}  // namespace fairway::control
