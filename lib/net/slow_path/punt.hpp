#pragma once

#include <array>
#include <boost/lockfree/spsc_queue.hpp>
#include <cstdint>
#include <optional>

#include "core/drop_reason.hpp"
#include "core/packet.hpp"
#include "core/rate_limiter.hpp"
#include "net/route/tables.hpp"

namespace fairway::net {

/// Why a forwarder leaves a frame to the host. Each has its own ring and rate limit, so that a
/// flood of one starves no other.
enum class PuntReason : std::uint8_t {
  peer,
  keep_alive,
  discovery,
  /// A `discovery` that answers the router, which a flood of questions must not crowd out.
  answer,
  local,
  /// `local` ones of a routing protocol, for the kernel: in one of its sessions, or in none.
  bgp,
  ospf,
  bfd,
  stranger,
  expired,
  no_route,
  unreachable,
  too_big,
  fragment,
  options,
  resolve_gateway,
  resolve_host,
};

struct PuntRule {
  std::uint32_t per_second;
  /// For what comes faster.
  DropReason excess;
};

/// By `PuntReason`, and for each RX core. Errors are limited as RFC 1812, section 4.3.2.8, and RFC
/// 4443, section 2.4, ask.
inline constexpr std::array kPuntRules{
    PuntRule{200'000, DropReason::host_rate_limit},
    PuntRule{10'000, DropReason::host_rate_limit},
    // Below what a port may send, which leaves room for the router's own questions.
    PuntRule{4'000, DropReason::host_rate_limit},
    PuntRule{10'000, DropReason::host_rate_limit},
    PuntRule{10'000, DropReason::host_rate_limit},
    PuntRule{50'000, DropReason::host_rate_limit},
    PuntRule{10'000, DropReason::host_rate_limit},
    PuntRule{20'000, DropReason::host_rate_limit},
    PuntRule{2'000, DropReason::host_rate_limit},
    PuntRule{1'000, DropReason::ip_ttl_expired},
    PuntRule{1'000, DropReason::route_none},
    PuntRule{1'000, DropReason::route_unreachable},
    PuntRule{1'000, DropReason::ip_too_big},
    PuntRule{1'000'000, DropReason::host_rate_limit},
    PuntRule{100'000, DropReason::host_rate_limit},
    PuntRule{20'000, DropReason::neighbor_hold_full},
    PuntRule{20'000, DropReason::neighbor_hold_full},
};

/// An untagged frame as it came in, with its class if it has been routed. It may outlive the tables
/// that routed it, so it points to nothing in them.
struct Punt {
  /// How the class was found, so that other tables can find theirs.
  struct Origin {
    std::uint32_t generation;
    std::uint32_t classifier_version;
    Regime regime;
    FlowKey key;
  };

  Packet packet;
  std::optional<Hop> hop;
  PortId in_port;
  Origin origin = {};
  /// The sub-interface by which it came.
  VlanId in_vlan = 0;
};

/// The way from one forwarder to the host.
class PuntRings {
 public:
  static constexpr std::size_t kRingSize = 256;
  static constexpr std::size_t kCapacity = kRingSize * kPuntRules.size();

  PuntRings() {
    for (const PuntRule& rule : kPuntRules) {
      limiters_.emplace_back(rule.per_second, kRingSize);
    }
  }

  bool push(PuntReason punt_reason, const Punt& punt) noexcept {
    const auto index = static_cast<std::size_t>(punt_reason);
    return limiters_[index].allow(punt.packet.arrival) && rings_[index].push(punt);
  }

  /// Hands over a burst of each kind. Returns whether more may wait.
  template <typename Handle>
  bool drain(const Handle& handle) {
    bool more = false;
    std::array<Punt, kBurst> punts{};
    for (std::size_t index = 0; index < rings_.size(); ++index) {
      const std::size_t count = rings_[index].pop(punts.data(), punts.size());
      const auto punt_reason = static_cast<PuntReason>(index);
      for (const Punt& punt : std::span(punts).first(count)) {
        handle(punt_reason == PuntReason::answer ? PuntReason::discovery : punt_reason, punt);
      }
      more = more || count == punts.size();
    }
    return more;
  }

 private:
  std::vector<RateLimiter> limiters_;
  std::array<boost::lockfree::spsc_queue<Punt, boost::lockfree::capacity<kRingSize>>,
             kPuntRules.size()>
      rings_;
};

}  // namespace fairway::net
