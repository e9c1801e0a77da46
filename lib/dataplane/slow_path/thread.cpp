#include "dataplane/slow_path/thread.hpp"

#include "dataplane/host/interfaces.hpp"
#include "dataplane/runtime/thread.hpp"
#include "dataplane/slow_path/peering.hpp"

namespace fairway::dataplane {

void SlowPathThread::run(const std::stop_token& stop) {
  PacketThread thread("fairway-host", {});
  const std::stop_callback wake(stop, [this] { doorbell_.ring(); });
  for (const Port& port : ports_) {
    router_.set_link(port.id(), port.link_up, clock_.tick());
  }
  while (!stop.stop_requested()) {
    rounds.add();
    const Time now = clock_.tick();
    mailbox.serve(now);
    for (Port& port : ports_) {
      if (const bool carrier = port.carrier; carrier != port.link_up) {
        router_.set_link(port.id(), carrier, now);
        port.link_up = carrier;
      }
    }
    Time next = router_.poll_slow_path(now, dispatcher_);
    if (dispatcher_.peering != nullptr) {
      next = std::min(next, dispatcher_.peering->poll(now));
    }
    HostInterfaces* const taps = dispatcher_.host_interfaces;
    if (taps != nullptr) {
      taps->poll(router_);
    }
    const Time done = clock_.tick();
    doorbell_.wait(next - done, taps != nullptr ? taps->descriptor() : -1);
    thread.rested(clock_.tick() - done);
    thread.review_priority(clock_.now());
  }
}

}  // namespace fairway::dataplane
