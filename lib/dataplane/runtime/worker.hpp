#pragma once

#include <optional>
#include <stop_token>

#include "dataplane/runtime/mailbox.hpp"
#include "dataplane/rx/receiver.hpp"
#include "dataplane/status.hpp"

namespace fairway::dataplane {

/// One core: it polls the stages that the plan gives it, in the packet's order.
class alignas(kCacheLine) Worker {
 public:
  Worker(std::size_t index, const CorePlan& plan, net::Router& router, std::deque<Egress>& egresses,
         Doorbell& slow_path, Clock clock);

  void run(const std::stop_token& stop, config::Cores::Idle idle) noexcept;
  /// Any thread may ask.
  [[nodiscard]] CoreStatus status() const;

  /// Absent on a core that does not receive.
  std::optional<Receiver> receiver;
  /// Turns of the loop, for the watchdog.
  Counter rounds;
  Mailbox mailbox;

 private:
  Activity poll() noexcept;

  std::size_t index_;
  std::optional<unsigned> cpu_;
  Clock clock_;
  std::array<SingleWriter<Time>, kStages.size()> spent_;
  std::vector<Egress*> scheduled_;
  std::vector<Egress*> transmitted_;
};

}  // namespace fairway::dataplane
