#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/units.hpp"

namespace fairway::sim {

/// The order of what happens at one instant: a link chooses among all that has arrived by then.
enum class Phase : std::uint8_t { arrival, service };

class EventQueue;

/// Anything that acts at times of its own choosing. It has one alarm.
class Actor {
 public:
  Actor(const Actor&) = delete;
  Actor& operator=(const Actor&) = delete;
  virtual ~Actor() = default;

 protected:
  /// Within a phase, actors take turns in the order in which they were made.
  Actor(EventQueue& events, Phase phase);

  /// Takes the place of any earlier setting. `kNever` turns the alarm off.
  void wake_at(Time time);

 private:
  friend class EventQueue;

  /// The alarm is off by then.
  virtual void wake(Time now) = 0;

  EventQueue& events_;
  std::size_t place_;
};

/// Every actor, in a heap by its alarm. Its size therefore does not depend on the traffic.
class EventQueue {
 public:
  /// Leaves room below the 292 years at which time would wrap.
  static constexpr Time kLatest = std::chrono::years(200);

  /// `kNever` once nothing is left to do.
  [[nodiscard]] Time next() const { return heap_.empty() ? kNever : heap_.front().time; }
  /// Wakes the actor whose alarm is first. Throws an `InputError` if that is past `kLatest`.
  void step();

 private:
  friend class Actor;

  struct Entry {
    Time time;
    std::uint64_t rank;
    Actor* actor;

    bool operator<(const Entry& other) const {
      return time != other.time ? time < other.time : rank < other.rank;
    }
  };

  void move(std::size_t place, Time time);
  void put(std::size_t place, const Entry& entry);

  std::vector<Entry> heap_;
  /// The actor that is awake, until it sets its alarm.
  Actor* unset_ = nullptr;
};

}  // namespace fairway::sim
