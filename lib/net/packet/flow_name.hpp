#pragma once

#include "core/label.hpp"
#include "net/packet/parse.hpp"

// A flow as a probe names it: all that routing, with ECMP, looks at.
namespace fairway::net {

namespace flow_name_layout {
inline constexpr std::size_t kVersion = 0;
inline constexpr std::size_t kProtocol = 1;
inline constexpr std::size_t kIsFragment = 2;
inline constexpr std::size_t kPorts = 4;
inline constexpr std::size_t kSource = 8;
inline constexpr std::size_t kDestination = 24;
}  // namespace flow_name_layout

inline FlowName name_of_flow(const IpPacket& ip) noexcept {
  using namespace flow_name_layout;
  FlowName name{};
  name[kVersion] = ip.key.family == Family::ipv4 ? 4 : 6;
  name[kProtocol] = ip.key.protocol;
  name[kIsFragment] = ip.fragment != Fragment::whole ? 1 : 0;
  store(&name[kPorts], ip.key.ports);
  store_address(&name[kSource], ip.source());
  store_address(&name[kDestination], ip.destination());
  return name;
}

inline IpPacket flow_named(const FlowName& name) noexcept {
  using namespace flow_name_layout;
  IpPacket ip{};
  ip.key.family = name[kVersion] == 4 ? Family::ipv4 : Family::ipv6;
  ip.key.protocol = name[kProtocol];
  ip.fragment = name[kIsFragment] != 0 ? Fragment::first : Fragment::whole;
  std::memcpy(ip.key.ports.data(), &name[kPorts], ip.key.ports.size());
  std::memcpy(ip.key.source.data(), &name[kSource], ip.key.source.size());
  std::memcpy(ip.key.destination.data(), &name[kDestination], ip.key.destination.size());
  return ip;
}

}  // namespace fairway::net
