#include "sched/hosts/turns.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "sched/timing.hpp"

namespace fairway::sched::hosts {

using namespace std::chrono_literals;

Turns::Turns(const EgressSpec& egress, const HostPlan& plan, HostId places)
    : quantum_(static_cast<std::int32_t>(egress.full_frame().count)),
      hosts_(places),
      lists_(places, 4 * plan.leaves.size()),
      timers_(places) {
  HostId id = 0;
  std::uint32_t limited = 0;
  Time shortest = kNever;
  Time longest{};
  for (const HostPlan::Leaf& planned : plan.leaves) {
    const Rate ceil = egress.classes[planned.id].per_host->ceil;
    const Leaf leaf{.slack = ceil ? time_to_send(egress.full_frame(), ceil) : Time{},
                    .overflow = id + planned.hosts,
                    .woken = lists_.make(),
                    .this_round = lists_.make(),
                    .next_round = lists_.make(),
                    .idle = lists_.make()};
    for (; id <= leaf.overflow; ++id) {
      hosts_[id].leaf = leaves_.size();
      hosts_[id].ceiling = ceil ? RateClock(ceil) : RateClock();
      if (id != leaf.overflow) {
        lists_.move_to_back(leaf.idle, id);
      }
    }
    leaves_.push_back(leaf);
    if (ceil) {
      limited += planned.hosts + 1;
      shortest = std::min(shortest, leaf.slack);
      longest = std::max(longest, leaf.slack);
    }
  }
  if (limited != 0) {
    // Being early by a bucket gains no host more than half a frame.
    const Time width = std::clamp<Time>(shortest / 2, 1ns, 20us);
    const unsigned shift = std::bit_width<std::uint64_t>(width.count()) - 1;
    held_ = timers_.make_queue(shift, buckets_for(2 * longest, shift, limited), limited);
    horizon_ = Time{};
  }
}

HostId Turns::vacant(std::uint32_t leaf, Time now) noexcept {
  const Lists::List idle = leaves_[leaf].idle;
  if (lists_.empty(idle)) {
    return kNoHost;
  }
  const HostId id = lists_.front(idle);
  Host& host = hosts_[id];
  if (now < host.since + kLinger || now < host.ceiling.time()) {
    return kNoHost;
  }
  host.credit = 0;
  host.round = 0;
  rest(id, now);
  return id;
}

void Turns::wake(HostId id, Time now) noexcept {
  hosts_[id].since = now;
  if (!hold(id)) {
    join(id);
  }
}

void Turns::rest(HostId id, Time now) noexcept {
  Host& host = hosts_[id];
  host.since = now;
  if (std::exchange(host.held, false)) {
    timers_.erase(held_, id);
  }
  if (const Leaf& leaf = leaves_[host.leaf]; id != leaf.overflow) {
    lists_.move_to_back(leaf.idle, id);
  } else {
    lists_.remove(id);
  }
}

HostId Turns::next(std::uint32_t leaf_index) noexcept {
  Leaf& leaf = leaves_[leaf_index];
  if (!lists_.empty(leaf.woken)) {
    return lists_.front(leaf.woken);
  }
  if (lists_.empty(leaf.this_round)) {
    if (lists_.empty(leaf.next_round)) {
      return kNoHost;
    }
    std::swap(leaf.this_round, leaf.next_round);
    ++leaf.round;
  }
  const HostId id = lists_.front(leaf.this_round);
  top_up(hosts_[id], leaf);
  return id;
}

void Turns::charge(HostId id, std::uint32_t bytes, bool backlogged, Time now) noexcept {
  Host& host = hosts_[id];
  const Leaf& leaf = leaves_[host.leaf];
  host.credit -= static_cast<std::int32_t>(bytes);
  charge_ceiling(host, bytes, now);
  if (!backlogged) {
    rest(id, now);
  } else if (!hold(id) && host.credit <= 0) {
    lists_.move_to_back(leaf.next_round, id);
  }
}

void Turns::join(HostId id) noexcept {
  Host& host = hosts_[id];
  const Leaf& leaf = leaves_[host.leaf];
  top_up(host, leaf);
  lists_.move_to_back(host.credit > 0 ? leaf.woken : leaf.next_round, id);
}

/// Returns whether the host is at its ceiling.
bool Turns::hold(HostId id) noexcept {
  Host& host = hosts_[id];
  if (host.ceiling.time() < horizon_) {
    return false;
  }
  host.held = true;
  lists_.remove(id);
  timers_.insert(held_, id, host.ceiling.time().count());
  return true;
}

/// One round's credit carries over. A host whose queue holds only a few short frames needs that, if
/// its turn comes late in a round.
void Turns::top_up(Host& host, const Leaf& leaf) const noexcept {
  if (std::exchange(host.round, leaf.round) != leaf.round) {
    host.credit = std::min(host.credit, quantum_) + quantum_;
  }
}

}  // namespace fairway::sched::hosts
