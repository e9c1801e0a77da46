#pragma once

#include <optional>

#include "core/packet.hpp"
#include "net/address.hpp"

namespace fairway::net {

/// The source or the destination in a frame that waits to be sent, behind whatever tags, PPPoE or
/// MPLS the classifier looks through. Absent if the frame is not IP.
std::optional<IpAddress> address_in(const Packet& packet, bool source) noexcept;

}  // namespace fairway::net
