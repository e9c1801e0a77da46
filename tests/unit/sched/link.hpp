#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "sched/edit/class_tree.hpp"
#include "sched/scheduler.hpp"
#include "sched/trees.hpp"

namespace fairway::sched::testing {

/// What became of one packet.
struct Fate {
  Packet packet{};
  /// When its first and its last bit left. For a dropped packet, `start` is when that happened.
  Time start = kNever;
  Time departure = kNever;
  /// When its leaf had last been empty.
  Time backlog_began{};
  std::optional<DropReason> drop;
  int times_returned = 0;
};

/// Drives a scheduler in exact simulated time, and records every packet's fate.
class Link : DropSink {
 public:
  using Factory = std::function<std::unique_ptr<Scheduler>(const EgressSpec&, Pacing, DropSink&)>;

  struct Options {
    std::uint16_t flow = 0;
    bool ecn = false;
  };

  explicit Link(EgressSpec egress, const Factory& make = make_scheduler);

  /// Plans an arrival.
  void send(Time at, ClassId leaf, std::uint16_t length, Options options);
  void send(Time at, ClassId leaf, std::uint16_t length) { send(at, leaf, length, {}); }
  void send_at_rate(Time from, Time to, ClassId leaf, std::uint16_t length, Rate rate,
                    Options options);
  void send_at_rate(Time from, Time to, ClassId leaf, std::uint16_t length, Rate rate) {
    send_at_rate(from, to, leaf, length, rate, {});
  }
  /// Keeps the leaf backlogged, by replacing each packet that leaves.
  void flood(Time from, Time to, ClassId leaf, std::uint16_t length = 1500);

  /// From now on, packets that arrive at one instant reach the scheduler in one call.
  void arrive_in_bursts() { longest_burst_ = kBurst; }

  /// Runs until `at`, and then hands the link over to a tree with the same `ClassId`s.
  void replace(Time at, const EgressSpec& egress);

  /// From now on, `replace` edits the scheduler where that can take it. Starts by building one for
  /// `first`, which has the same `ClassId`s or fewer, and editing that.
  void edit_in_place(const EgressSpec& first);
  [[nodiscard]] std::size_t edits() const { return edits_; }

  /// By default, until nothing is left.
  void run(Time until = kNever);

  /// What the class and those below it finished sending in (from, to].
  [[nodiscard]] double bytes_sent(ClassId id, Time from, Time to) const;
  [[nodiscard]] double bits_per_second(ClassId id, Time from, Time to) const;
  [[nodiscard]] Time worst_delay(ClassId leaf) const;
  [[nodiscard]] std::size_t drops(ClassId leaf) const;
  [[nodiscard]] bool is_within(ClassId leaf, ClassId ancestor) const;

  [[nodiscard]] const EgressSpec& egress() const { return egress_; }
  /// In order of arrival.
  [[nodiscard]] const std::deque<Fate>& fates() const { return fates_; }
  /// In order of departure.
  [[nodiscard]] const std::vector<const Fate*>& sent() const { return sent_; }
  Scheduler& scheduler() { return *scheduler_; }

 private:
  struct Leaf {
    std::size_t backlog = 0;
    Time backlog_began{};
    /// The times between which it is flooded.
    std::vector<std::pair<Time, Time>> floods;
  };

  void release(std::span<const Drop> drops) noexcept override;
  void sort_plan();
  bool edit_to(const EgressSpec& egress);
  void arrive(std::span<Packet> packets);
  void keep_flooding(const Packet& sent);
  void transmit();

  EgressSpec egress_;
  std::unique_ptr<Scheduler> scheduler_;
  /// What `tree_` points into.
  EgressSpec built_;
  std::optional<ClassTree> tree_;
  std::size_t edits_ = 0;
  Time now_{};
  Time next_poll_ = kNever;
  std::size_t longest_burst_ = 1;
  /// Those before `arrived_` have come, and those before `sorted_` are in order of time.
  std::vector<Packet> planned_;
  std::size_t arrived_ = 0;
  std::size_t sorted_ = 0;
  std::vector<Leaf> leaves_;
  std::deque<Fate> fates_;
  std::vector<const Fate*> sent_;
};

Packet make_packet(ClassId leaf, std::uint16_t length, Time arrival = {});

}  // namespace fairway::sched::testing
