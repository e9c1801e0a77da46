#pragma once

#include <array>
#include <atomic>
#include <span>
#include <string_view>
#include <vector>

#include "core/counter.hpp"
#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "dataplane/schedule/delays.hpp"
#include "sched/edit/edit.hpp"

namespace fairway::dataplane {

/// Watches what one scheduler sends: each leaf's delays, and which packets belong to a class.
class ClassMeter {
 public:
  /// Keeps no reference to `egress`.
  explicit ClassMeter(const sched::EgressSpec& egress);

  /// For the scheduler's thread. Most packets leave soon after they have come.
  void prefetch(ClassId leaf) const noexcept { prefetch_line(recent_.data() + leaf); }
  void record(std::span<const Packet> sent, Time now) noexcept;
  void set_class(const sched::Edit::Class& each) noexcept;
  /// For any thread.
  [[nodiscard]] Delays delays(ClassId leaf) const;
  /// Takes over the delays of the classes that stay. No other thread may be using `old`, or reading
  /// this.
  void inherit(const ClassMeter& old);
  /// For a class that is gone, under the same condition.
  void forget(ClassId id);

  /// What stands for a class across reloads.
  static std::uint64_t key_of(std::string_view name);
  /// For the scheduler's thread: whether the leaf is the class with that key, or below it.
  [[nodiscard]] bool is_within(ClassId leaf, std::uint64_t key) const noexcept;

 private:
  /// All that a packet touches, in half a cache line.
  struct alignas(32) Recent {
    /// The counts' low bits.
    std::array<std::atomic<std::uint16_t>, Delays::kBuckets> packets{};
    /// An integer would wrap within days behind a long queue.
    SingleWriter<double> nanoseconds;
  };
  static_assert(sizeof(Recent) == 32);
  /// How often the top bit of each count in `Recent` has changed.
  using Carries = std::array<std::atomic<std::uint64_t>, Delays::kBuckets>;

  struct Name {
    /// Zero where no class has the id.
    std::uint64_t key = 0;
    ClassId parent = kNoClass;
  };

  HugeVector<Recent> recent_;
  std::vector<Carries> carries_;
  /// Empty before the first reload.
  std::vector<Delays> earlier_;
  /// By `ClassId`.
  std::vector<Name> names_;
};

}  // namespace fairway::dataplane
