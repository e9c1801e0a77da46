#pragma once

#include <deque>
#include <stop_token>

#include "dataplane/drivers/port.hpp"
#include "dataplane/runtime/doorbell.hpp"
#include "dataplane/runtime/mailbox.hpp"
#include "dataplane/rx/dispatcher.hpp"

namespace fairway::dataplane {

/// The thread of the router's slow path: ARP, ND, ICMP, fragmentation, the peers and the kernel.
class SlowPathThread {
 public:
  /// `peering` may be null.
  SlowPathThread(net::Router& router, std::deque<Port>& ports, std::deque<Egress>& egresses,
                 Peering* peering, Clock clock)
      : router_(router), ports_(ports), clock_(clock), dispatcher_(egresses, {}, clock_) {
    dispatcher_.peering = peering;
    for (Egress& egress : egresses) {
      egress.report_to(doorbell_);
    }
  }

  void run(const std::stop_token& stop);

  /// Ring it when a forwarder has left work, or a port's carrier has changed.
  Doorbell& doorbell() { return doorbell_; }
  Dispatcher& dispatcher() { return dispatcher_; }

  /// Turns of the loop, for the watchdog. Ageing the neighbours makes several a second.
  Counter rounds;
  /// Ring the doorbell after posting.
  Mailbox mailbox;

 private:
  net::Router& router_;
  std::deque<Port>& ports_;
  Clock clock_;
  Dispatcher dispatcher_;
  Doorbell doorbell_;
};

}  // namespace fairway::dataplane
