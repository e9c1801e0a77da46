#pragma once

#include <deque>
#include <optional>

#include "core/rate_limiter.hpp"
#include "dataplane/egress.hpp"
#include "net/router.hpp"

namespace fairway::dataplane {

/// Takes one thread's routed frames to their ports: directly if the next stage is on the same
/// core, and through a lane if not.
class Dispatcher final : public net::HostOutput {
 public:
  /// Without a worker, it is the host's. `clock` is that thread's.
  Dispatcher(std::deque<Egress>& egresses, std::optional<std::size_t> worker, const Clock& clock);

  void send(PortId port, std::span<const Packet> packets) noexcept override;
  /// Only the host may call this.
  void send_control(PortId port, rte_mbuf* frame) noexcept override;

  [[nodiscard]] const DropCounters& drops(PortId port) const { return ways_[port].drops; }

 private:
  static constexpr std::uint32_t kControlFramesPerSecond = 5000;

  struct alignas(kCacheLine) Way {
    Egress* egress = nullptr;
    Lane* lane = nullptr;
    RateLimiter control_limit{kControlFramesPerSecond, Transmitter::kControlRing};
    DropCounters drops;
  };

  const Clock& clock_;
  /// By `PortId`.
  std::vector<Way> ways_;
};

}  // namespace fairway::dataplane
