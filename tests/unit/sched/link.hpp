#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "sched/scheduler.hpp"
#include "sched/trees.hpp"

namespace fairway::sched::testing {

/// What became of one packet.
struct Fate {
  Packet packet{};
  /// When its first and its last bit left.
  Time start = kNever;
  Time departure = kNever;
  std::optional<DropReason> drop;
  /// It found its leaf empty.
  bool began_backlog = false;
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

  /// Runs until `at`, and then hands the link over to a tree with the same `ClassId`s.
  void replace(Time at, const EgressSpec& egress);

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
  void release(std::span<const Drop> drops) noexcept override;
  void arrive(Packet packet);
  Time transmit();

  EgressSpec egress_;
  std::unique_ptr<Scheduler> scheduler_;
  Time now_{};
  Time next_poll_ = kNever;
  std::multimap<Time, Packet> planned_;
  /// By leaf: the times between which it is flooded.
  std::multimap<ClassId, std::pair<Time, Time>> floods_;
  std::vector<std::size_t> backlogs_;
  std::deque<Fate> fates_;
  std::vector<const Fate*> sent_;
};

Packet make_packet(ClassId leaf, std::uint16_t length, Time arrival = {});

}  // namespace fairway::sched::testing
