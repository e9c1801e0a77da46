#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "net/spec.hpp"

// What a router tells of its routes.
namespace fairway::net {

enum class RouteOrigin : std::uint8_t { connected, configured, kernel };
/// By `RouteOrigin`.
inline constexpr std::array<std::string_view, 3> kRouteOrigins{"connected", "static", "kernel"};

struct RouteRow {
  RouteSpec route;
  RouteOrigin origin = RouteOrigin::configured;
  /// As the kernel has them.
  std::uint8_t protocol = 0;
  std::uint32_t metric = 0;
};

struct RouteQuery {
  /// Only the routes that hold it or lie within it.
  std::optional<Prefix> prefix = {};
  /// For a page: at most so many of the kernel's routes, and with `after`, only later ones of them.
  std::size_t most = SIZE_MAX;
  std::optional<Prefix> after = {};

  [[nodiscard]] bool admits(const Prefix& to) const {
    return !prefix || (to.length < prefix->length ? to.contains(prefix->address)
                                                  : prefix->contains(to.address));
  }
};

struct RouteCounts {
  std::array<std::array<std::uint64_t, 2>, kRouteOrigins.size()> routes{};
  /// The kernel's, for which there is no room.
  std::uint64_t refused = 0;
  /// How often all of the kernel's have been read.
  std::uint64_t syncs = 0;

  std::uint64_t& of(RouteOrigin origin, Family family) {
    return routes[static_cast<std::size_t>(origin)][static_cast<std::size_t>(family)];
  }
};

}  // namespace fairway::net
