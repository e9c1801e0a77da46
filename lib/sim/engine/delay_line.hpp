#pragma once

#include <deque>
#include <functional>
#include <utility>

#include "sim/engine/event_queue.hpp"

namespace fairway::sim {

/// Carries messages one way, each for the same time.
template <typename Message>
class DelayLine final : Actor {
 public:
  using Receiver = std::function<void(Message, Time)>;

  DelayLine(EventQueue& events, Time latency, Receiver receiver)
      : Actor(events, Phase::arrival), latency_(latency), receiver_(std::move(receiver)) {}

  /// `departure` may lie ahead, but not before that of the last message.
  void send(Message message, Time departure) {
    in_flight_.emplace_back(departure + latency_, std::move(message));
    wake_at(in_flight_.front().first);
  }

 private:
  void wake(Time now) override {
    Message message = std::move(in_flight_.front().second);
    in_flight_.pop_front();
    wake_at(in_flight_.empty() ? kNever : in_flight_.front().first);
    receiver_(std::move(message), now);
  }

  Time latency_;
  Receiver receiver_;
  std::deque<std::pair<Time, Message>> in_flight_;
};

}  // namespace fairway::sim
