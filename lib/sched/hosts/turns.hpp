#pragma once

#include <cstdint>
#include <vector>

#include "core/bucket_queue.hpp"
#include "core/rate_clock.hpp"
#include "sched/hosts/lists.hpp"
#include "sched/hosts/plan.hpp"

namespace fairway::sched::hosts {

/// Whose turn it is among the hosts of each leaf: deficit round robin (Shreedhar and Varghese,
/// 1995), with a ceiling for each host. Leaves are numbered as in the `HostPlan`.
///
/// A host that wakes with credit left for this round goes first, so a light one hardly waits. Its
/// credit outlasts its backlog, so waking often gains it nothing.
class Turns {
 public:
  /// A host keeps its place while it pauses for less than this.
  static constexpr Time kLinger = std::chrono::seconds(1);

  /// Each leaf has its `hosts` places, and after those one for its overflow.
  Turns(const EgressSpec& egress, const HostPlan& plan, HostId places);

  void prefetch_leaf(std::uint32_t leaf) const noexcept { prefetch_line(&leaves_[leaf]); }
  void prefetch(HostId id) const noexcept {
    prefetch_line(&hosts_[id]);
    lists_.prefetch(id);
  }

  /// A place for a newcomer: one that is unused or whose host has gone, or `kNoHost`.
  HostId vacant(std::uint32_t leaf, Time now) noexcept;

  /// The host has stopped being empty.
  void wake(HostId id, Time now) noexcept;
  /// The host is empty.
  void rest(HostId id, Time now) noexcept;
  /// When the host's backlog began, or the last one ended.
  [[nodiscard]] Time since(HostId id) const noexcept { return hosts_[id].since; }

  /// When the host is back within its ceiling.
  [[nodiscard]] Time ceiling_time(HostId id) const noexcept { return hosts_[id].ceiling.time(); }
  /// For an empty host. It owes at most a frame, since its old ceiling may have been far lower.
  void owe_until(HostId id, Time time, Time now) noexcept {
    RateClock& ceiling = hosts_[id].ceiling;
    if (leaves_[hosts_[id].leaf].slack != Time{}) {
      ceiling.idle_until(
          std::min(time, now + ceiling.time_for(static_cast<std::uint32_t>(quantum_))));
    }
  }

  /// `kNoHost` if all are empty or at their ceiling.
  HostId next(std::uint32_t leaf) noexcept;
  /// The host that `next` gave has sent so many bytes on the link.
  void charge(HostId id, std::uint32_t bytes, bool backlogged, Time now) noexcept;
  /// The host that `next` gave waits for the next round, and is charged nothing.
  void pass(HostId id) noexcept { lists_.move_to_back(leaves_[hosts_[id].leaf].next_round, id); }

  /// Whether an empty host is within its ceiling, and no other waits for a turn.
  [[nodiscard]] bool is_unopposed(HostId id) const noexcept {
    const Leaf& leaf = leaves_[hosts_[id].leaf];
    return hosts_[id].ceiling.time() < horizon_ && lists_.empty(leaf.woken) &&
           lists_.empty(leaf.this_round) && lists_.empty(leaf.next_round);
  }
  /// Such a host has sent a packet without queueing it. That costs it no credit.
  void charge_unopposed(HostId id, std::uint32_t bytes, Time now) noexcept {
    charge_ceiling(hosts_[id], bytes, now);
    rest(id, now);
  }

  /// Frees the hosts that have fallen below their ceiling, and calls `freed` with each one's leaf.
  template <typename Freed>
  void advance(Time now, const Freed& freed) noexcept {
    if (now < horizon_) [[likely]] {
      return;
    }
    horizon_ = Time((now.count() | (held_.width() - 1)) + 1);
    timers_.take_before(held_, horizon_.count(), [&](HostId id) {
      hosts_[id].held = false;
      join(id);
      freed(hosts_[id].leaf);
    });
  }
  [[nodiscard]] Time next_release() noexcept {
    return held_.empty() ? kNever : Time(timers_.front(held_).key);
  }

 private:
  struct alignas(64) Host {
    /// When it is back within its ceiling.
    RateClock ceiling;
    Time since = -kLinger;
    /// The last round for which it got credit.
    std::uint64_t round = 0;
    std::int32_t credit = 0;
    std::uint32_t leaf = 0;
    /// It is in `held_`.
    bool held = false;
  };

  struct Leaf {
    std::uint64_t round = 1;
    /// How much of its ceiling a host may make up after waiting for its turn. Zero without one.
    Time slack{};
    HostId overflow = 0;
    Lists::List woken = 0;
    Lists::List this_round = 0;
    Lists::List next_round = 0;
    /// The empty ones, the longest idle first.
    Lists::List idle = 0;
  };

  void charge_ceiling(Host& host, std::uint32_t bytes, Time now) noexcept {
    if (const Time slack = leaves_[host.leaf].slack; slack != Time{}) {
      host.ceiling.idle_until(now - slack);
      host.ceiling.charge(bytes);
    }
  }
  void join(HostId id) noexcept;
  bool hold(HostId id) noexcept;
  void top_up(Host& host, const Leaf& leaf) const noexcept;

  /// No frame is longer, so each turn sends at least one.
  std::int32_t quantum_;
  HugeVector<Host> hosts_;
  std::vector<Leaf> leaves_;
  Lists lists_;
  BucketQueues timers_;
  /// Those at their ceiling, by when they fall below it.
  BucketQueues::Queue held_;
  /// The end of the present bucket of `held_`. `kNever` if no leaf has a ceiling.
  Time horizon_ = kNever;
};

}  // namespace fairway::sched::hosts
