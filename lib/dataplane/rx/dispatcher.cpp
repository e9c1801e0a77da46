#include "dataplane/rx/dispatcher.hpp"

#include <bit>

#include "dataplane/host/interfaces.hpp"
#include "dataplane/runtime/frames.hpp"
#include "dataplane/slow_path/peering.hpp"

namespace fairway::dataplane {

Dispatcher::Dispatcher(std::deque<Egress>& egresses, std::optional<std::size_t> worker,
                       Clock& clock)
    : clock_(clock), for_slow_path_(!worker), ways_(egresses.size()) {
  for (std::size_t port = 0; port < egresses.size(); ++port) {
    Egress& egress = egresses[port];
    ways_[port].egress = &egress;
    if (!worker) {
      ways_[port].ring_set = &egress.input_rings().add_slow_path_rings();
    } else if (*worker != egress.stages().first()) {
      ways_[port].ring_set = &egress.input_rings().add_rx_rings();
    }
  }
}

void Dispatcher::send(PortId port, std::span<const Packet> packets) noexcept {
  Way& way = ways_[port];
  if (way.ring_set == nullptr) {
    clock_.lap(Stage::forward);
    if (!shed_share) [[likely]] {
      way.egress->accept(packets, clock_);
    } else {
      way.egress->accept_some(packets, *shed_share, clock_);
    }
  } else {
    drop(way.ring_set->write(packets, clock_.now()), DropReason::ring_full, way.drops);
    unpublished_ |= std::uint64_t{1} << port;
    if (for_slow_path_) {
      publish();
    }
    clock_.lap(Stage::forward);
  }
}

void Dispatcher::publish() noexcept {
  for (; unpublished_ != 0; unpublished_ &= unpublished_ - 1) {
    ways_[std::countr_zero(unpublished_)].ring_set->publish();
  }
}

void Dispatcher::send_control(PortId port, rte_mbuf* frame) noexcept {
  overtake(ways_[port], ways_[port].control_limit, frame);
}

void Dispatcher::send_to_peer(PortId port, rte_mbuf* frame) noexcept {
  overtake(ways_[port], ways_[port].peer_limit, frame);
}

bool Dispatcher::send_to_kernel(net::LinkId link, std::span<const std::uint8_t> frame) {
  return host_interfaces->write(link, frame);
}

std::optional<DropReason> Dispatcher::hear_peer(PortId port,
                                                std::span<const std::uint8_t> message) {
  return peering->receive(port, message, clock_.now());
}

void Dispatcher::overtake(Way& way, RateLimiter& limit, rte_mbuf* frame) noexcept {
  Packet packet{};
  packet.handle = frame;
  packet.length = frame->data_len;
  if (!limit.allow(clock_.now())) {
    drop({&packet, 1}, DropReason::tx_control_limit, way.drops);
  } else if (!way.egress->control_ring().push(packet)) {
    drop({&packet, 1}, DropReason::ring_full, way.drops);
  }
}

}  // namespace fairway::dataplane
