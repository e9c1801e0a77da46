#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "core/drop_reason.hpp"
#include "net/route/rows.hpp"
#include "net/spec.hpp"

// What a router would do with a packet, worked out from its configuration alone.
namespace fairway::net {

/// A rule that asks for a field which is absent here does not match.
struct Question {
  std::optional<PortId> in_port = {};
  /// Absent for an untagged frame.
  std::optional<std::uint16_t> vlan = {};
  std::optional<IpAddress> src = {};
  /// Absent, like the other IP fields, for a frame without IP. That needs an inline `in_port`.
  std::optional<IpAddress> dst = {};
  std::optional<std::uint16_t> protocol = {};
  std::optional<std::uint16_t> src_port = {};
  std::optional<std::uint16_t> dst_port = {};
  std::optional<std::uint16_t> dscp = {};
  std::optional<std::uint16_t> inner_vlan = {};
  std::optional<std::uint16_t> length = {};
  std::optional<std::uint16_t> tcp_flags = {};
};

struct Exit {
  NextHopSpec hop;
  ClassId leaf = 0;
  /// Its place among the port's rules. Absent if none matches.
  std::optional<std::size_t> rule = {};
  /// The fields left out of the question that could make an earlier rule match.
  std::vector<std::string_view> undecided = {};
};

struct Explanation {
  enum class Verdict : std::uint8_t { routed, bridged, local, dropped };

  Verdict verdict = Verdict::dropped;
  std::optional<DropReason> reason = {};
  std::optional<Prefix> route = {};
  RouteOrigin origin = RouteOrigin::configured;
  /// With several, a keyed hash of the flow picks one.
  std::vector<Exit> exits = {};
};

/// Gives the longest of the kernel's routes to an address.
using KernelLookup = std::function<std::optional<RouteSpec>(const IpAddress&)>;

/// Reads every route and rule once, and builds no table.
Explanation explain(const RouterSpec& spec, const Question& question,
                    const KernelLookup& kernel = {});

}  // namespace fairway::net
