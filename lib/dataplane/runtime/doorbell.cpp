#include "dataplane/runtime/doorbell.hpp"

#include <poll.h>
#include <sys/eventfd.h>

#include <array>
#include <system_error>

namespace fairway::dataplane {

Doorbell::Doorbell() : event_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (!event_) {
    throw std::system_error(errno, std::generic_category(), "cannot make an eventfd");
  }
}

void Doorbell::ring() noexcept {
  if (state_.exchange(State::rung) == State::asleep) {
    eventfd_write(event_.get(), 1);
  }
}

void Doorbell::wait(Time at_most, int other) noexcept {
  State expected = State::awake;
  if (at_most > Time{} && state_.compare_exchange_strong(expected, State::asleep)) {
    std::array events{pollfd{event_.get(), POLLIN, 0}, pollfd{other, POLLIN, 0}};
    const timespec timeout = to_timespec(at_most);
    if (eventfd_t rings = 0;
        ppoll(events.data(), events.size(), &timeout, nullptr) > 0 && events[0].revents != 0) {
      eventfd_read(event_.get(), &rings);
    }
  }
  // An exchange, so that what a ringer wrote before it rang is seen after this.
  state_.exchange(State::awake);
}

}  // namespace fairway::dataplane
