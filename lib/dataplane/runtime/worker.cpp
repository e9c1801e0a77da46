#include "dataplane/runtime/worker.hpp"

#include <rte_pause.h>

#include "dataplane/runtime/backoff.hpp"
#include "dataplane/runtime/thread.hpp"

namespace fairway::dataplane {

Worker::Worker(std::size_t index, const CorePlan& plan, net::Router& router,
               std::deque<Egress>& egresses, Doorbell& slow_path, Clock clock)
    : index_(index), cpu_(plan.cpus[index]), clock_(clock) {
  if (const auto rx = std::find(plan.rx.begin(), plan.rx.end(), index); rx != plan.rx.end()) {
    receiver.emplace(router.forwarder(rx - plan.rx.begin()), egresses, index, clock_, slow_path);
    receiver->shares_mbufs = plan.cpus.size() > 1;
  }
  for (Egress& egress : egresses) {
    if (egress.stages().first() == index) {
      scheduled_.push_back(&egress);
    }
    if (egress.stages().tx == index) {
      transmitted_.push_back(&egress);
    }
  }
}

CoreStatus Worker::status() const {
  CoreStatus status{cpu_, {}};
  std::ranges::transform(spent_, status.busy.begin(), &SingleWriter<Time>::get);
  return status;
}

Activity Worker::poll() noexcept {
  Activity activity;
  if (receiver) {
    receiver->poll(activity);
  }
  if (!activity.busy) {
    clock_.tick_after_idling();
  }
  activity.busy |= mailbox.serve(clock_.now());
  for (Egress* egress : scheduled_) {
    egress->poll_scheduler(clock_, activity);
  }
  for (Egress* egress : transmitted_) {
    egress->poll_tx(clock_, activity);
  }
  return activity;
}

void Worker::run(const std::stop_token& stop, config::Cores::Idle idle) noexcept {
  PacketThread thread("fairway-core" + std::to_string(index_), cpu_);
  Time idle_since = kNever;
  clock_.tick_after_idling();
  while (!stop.stop_requested()) {
    rounds.add();
    const Activity activity = poll();
    const Time now = clock_.now();
    thread.review_priority(now);
    if (activity.busy) {
      idle_since = kNever;
      for (std::size_t stage = 0; stage < spent_.size(); ++stage) {
        spent_[stage].set(clock_.spent(stage));
      }
      continue;
    }
    idle_since = std::min(idle_since, now);
    const Time sleep = sleep_time(now - idle_since, activity.next - now);
    if (idle == config::Cores::Idle::poll || sleep == Time{}) {
      rte_pause();
    } else {
      const timespec span = to_timespec(sleep);
      nanosleep(&span, nullptr);
      thread.rested(clock_.tick_after_idling() - now);
    }
  }
}

}  // namespace fairway::dataplane
