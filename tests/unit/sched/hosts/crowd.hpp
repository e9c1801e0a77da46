#pragma once

#include <memory>
#include <queue>
#include <vector>

#include "sched/scheduler.hpp"
#include "sched/trees.hpp"

namespace fairway::sched::testing {

/// 10.0.0.0 and so many more.
HostAddress ipv4_host(std::uint32_t number);

/// Drives a scheduler in exact simulated time with senders that have addresses. It keeps totals
/// and no packets, so there can be many thousands of senders.
class Crowd : DropSink {
 public:
  struct Sender {
    ClassId leaf = 0;
    HostAddress address;
    Rate rate;
    std::uint16_t length = 1500;
    /// It sends on each in turn.
    std::uint16_t flows = 1;
    /// Frames that it sends at once.
    std::uint32_t batch = 1;
    bool ecn = false;
    /// Each packet has an address that was never seen before.
    bool forges = false;
    Time from{};
    Time to = kNever;
  };

  /// Since the last `run` began.
  struct Tally {
    std::uint64_t offered = 0;
    std::uint64_t sent = 0;
    std::uint64_t dropped = 0;
    std::uint64_t marked = 0;
    /// Packets that left after a later one of their flow.
    std::uint64_t overtaken = 0;
    double bits_per_second = 0;
    Time worst_delay{};
  };

  explicit Crowd(const EgressSpec& egress);

  std::size_t add(const Sender& sender);
  void run(Time until);
  /// Hands the link over to a tree with the same `ClassId`s.
  void replace(const EgressSpec& egress);

  [[nodiscard]] const Tally& operator[](std::size_t sender) const { return tallies_[sender]; }
  /// Offered, and neither sent nor dropped.
  [[nodiscard]] std::uint64_t held() const { return held_; }
  [[nodiscard]] std::uint64_t most_held() const { return most_held_; }
  /// What became of a leaf's packets since the start, as seen from outside.
  [[nodiscard]] const LeafCounters& seen(ClassId leaf) const { return seen_[leaf]; }
  Scheduler& scheduler() { return *scheduler_; }

 private:
  struct State {
    Sender sender;
    Time first{};
    std::uint64_t made = 0;
    /// By flow.
    std::vector<std::uint64_t> last_sent;
  };
  using Event = std::pair<Time, std::size_t>;

  std::unique_ptr<Scheduler> build(const EgressSpec& egress);
  void release(std::span<const Drop> drops) noexcept override;
  void arrive(std::size_t index);
  void transmit(double seconds);
  Tally& leave(const Packet& packet);

  EgressSpec egress_;
  std::unique_ptr<Scheduler> scheduler_;
  Random random_{1};
  std::vector<State> senders_;
  std::vector<Tally> tallies_;
  std::vector<LeafCounters> seen_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> arrivals_;
  Time now_{};
  Time next_poll_ = kNever;
  std::uint64_t held_ = 0;
  std::uint64_t most_held_ = 0;
};

}  // namespace fairway::sched::testing
