#pragma once

#include <deque>
#include <optional>

#include "core/rate_limiter.hpp"
#include "dataplane/schedule/egress.hpp"
#include "net/router.hpp"

namespace fairway::dataplane {

class HostInterfaces;
class Peering;

/// Takes one thread's routed frames to their ports: directly if the next stage is on the same
/// core, and through a ring set if not.
class Dispatcher final : public net::SlowPathOutput {
 public:
  /// Without a worker, it is the slow path's. `clock` is that thread's.
  Dispatcher(std::deque<Egress>& egresses, std::optional<std::size_t> worker, Clock& clock);

  void send(PortId port, std::span<const Packet> packets) noexcept override;
  /// A worker calls it to let the other cores see what it has sent. The slow path's shows at once.
  void publish() noexcept;
  // Only the slow path may call these.
  void send_control(PortId port, rte_mbuf* frame) noexcept override;
  void send_to_peer(PortId port, rte_mbuf* frame) noexcept override;
  bool send_to_kernel(net::LinkId link, std::span<const std::uint8_t> frame) override;
  std::optional<DropReason> hear_peer(PortId port, std::span<const std::uint8_t> message) override;

  /// Null on a router without peers.
  Peering* peering = nullptr;
  /// Null on a router without any.
  HostInterfaces* host_interfaces = nullptr;
  /// What the queue being received from asks to be shed. It spares work only where this core
  /// runs the scheduler too.
  std::optional<std::uint32_t> shed_share;

  /// For its own thread. Null if the port's next stage is on this core.
  RingSet*& ring_set(PortId port) { return ways_[port].ring_set; }
  [[nodiscard]] const DropCounters& drops(PortId port) const { return ways_[port].drops; }

 private:
  static constexpr std::uint32_t kControlFramesPerSecond = 5000;
  static constexpr std::uint32_t kPeerFramesPerSecond = 200'000;

  struct alignas(kCacheLine) Way {
    Egress* egress = nullptr;
    RingSet* ring_set = nullptr;
    RateLimiter control_limit{kControlFramesPerSecond, Transmitter::kControlRing};
    RateLimiter peer_limit{kPeerFramesPerSecond, Transmitter::kControlRing};
    DropCounters drops;
  };

  void overtake(Way& way, RateLimiter& limit, rte_mbuf* frame) noexcept;

  Clock& clock_;
  bool for_slow_path_;
  /// A bit for each port whose ring set has been written to.
  std::uint64_t unpublished_ = 0;
  /// By `PortId`.
  std::vector<Way> ways_;
};

}  // namespace fairway::dataplane
