#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "sched/drop_batch.hpp"
#include "sched/hosts/backlogs.hpp"
#include "sched/hosts/directory.hpp"
#include "sched/hosts/limits.hpp"
#include "sched/hosts/turns.hpp"
#include "sched/queue/push_out.hpp"
#include "sched/queue/red.hpp"

namespace fairway::sched::hosts {

/// The hosts' queues of all a port's `per_host` leaves: who gets a place, and what is dropped.
///
/// Each leaf has its own places, and the slots are apart from those of ordinary leaves, so a flood
/// from made-up addresses uses up only what its own leaf has.
class HostQueues {
 public:
  HostQueues(const EgressSpec& egress, DropBatch& drops);

  void read_addresses_with(AddressOf address_of) { address_of_ = std::move(address_of); }

  /// Takes any id, also one of a class that was added later.
  [[nodiscard]] bool serves(ClassId id) const noexcept {
    return id < leaf_of_.size() && leaf_of_[id] != kNotServed;
  }
  [[nodiscard]] bool empty() const noexcept { return free_ == capacity_; }

  /// Takes up to `kBurst` packets, and for each how many more of its leaf the discipline wanted
  /// before them. Returns how many it has put in `ready` for the discipline: those of leaves that
  /// it does not serve, and up to so many of each that it does.
  std::size_t push(std::span<const Packet> packets, const std::uint8_t* rooms, Packet* ready,
                   Time now) noexcept;
  /// Takes the leaf's next packet, unless its hosts are all empty or at their ceiling.
  bool pop(ClassId id, Packet& out, Time now) noexcept;

  /// Call before `push` and `pop`. Calls `freed` for each leaf that may have a packet again.
  template <typename Freed>
  void advance(Time now, const Freed& freed) noexcept {
    turns_.advance(now, [&](std::uint32_t leaf) { freed(leaves_[leaf].id); });
  }
  [[nodiscard]] Time next_release() noexcept { return turns_.next_release(); }
  /// Takes what `LeafQueues::update_round` gives.
  void set_round(Time round) noexcept;

  // For any thread. What has been popped counts as sent for its host, but not yet for its leaf.
  [[nodiscard]] LeafCounters counters(ClassId id) const noexcept;
  [[nodiscard]] std::vector<HostCounters> hosts(ClassId id) const;

  // As in `LeafQueues`.
  [[nodiscard]] std::uint64_t slots_held() const noexcept { return capacity_ - free_; }
  [[nodiscard]] std::uint64_t slots_free() const noexcept { return free_; }
  void set_aside(std::uint64_t slots) noexcept { aside_ = slots; }
  /// The hosts whose packets it adopts for the leaf owe their ceilings what they did in `before`.
  void follow(ClassId id, const HostQueues* before, ClassId id_before) noexcept;
  void adopt(const Packet& packet, Time now) noexcept;
  bool surrender(ClassId id, Packet& out) noexcept;
  void purge() noexcept;

 private:
  static constexpr std::uint32_t kNotServed = ~std::uint32_t{0};
  static constexpr std::uint32_t kNoRed = ~std::uint32_t{0};

  struct alignas(64) Leaf {
    ClassId id = 0;
    /// Its place in `leaves_`.
    std::uint32_t index = 0;
    /// Its places run from `first` to `overflow`.
    HostId first = 0;
    HostId overflow = 0;
    /// Where its hosts' are in `reds_`.
    std::uint32_t first_red = kNoRed;
    std::uint32_t busy_hosts = 0;
    std::uint32_t most_slots = 0;
    HostBy by = HostBy::src;
    /// Within `push`: how many more the discipline wants.
    std::uint8_t room = 0;
    Account account;
    Directory::Masks masks;
    PushOut::Claim claim;
    Limits limits;
    Counter overflow_packets;
    Losses losses;
    /// These hold during a handover only.
    const HostQueues* before = nullptr;
    ClassId id_before = 0;
  };

  HostQueues(const EgressSpec& egress, const HostPlan& plan, DropBatch& drops);

  [[nodiscard]] Time ceiling_time(ClassId id, const Packet& packet) const noexcept;
  void prefetch_hosts(std::span<const std::uint32_t> chains) const noexcept;
  HostId place_of(Leaf& leaf, const Directory::Key& key, Time now) noexcept;
  void admit(Leaf& leaf, HostId id, const Packet& packet, Time now) noexcept;
  void count_sent(Leaf& leaf, HostId id, const Packet& packet) noexcept;
  Red::Verdict ask_red(Leaf& leaf, HostId id, const Packet& packet, QueueLimit limit,
                       Time now) noexcept;
  bool make_room(Leaf& leaf, HostId id, const Packet& packet, QueueLimit limit, Time now) noexcept;
  bool find_slot(Leaf& leaf, HostId id, std::uint64_t aside, Time now) noexcept;
  bool push_out_other_leaf(Leaf& leaf, Time now) noexcept;
  [[nodiscard]] HostId victim(const Leaf& leaf, HostId arriving,
                              std::uint64_t floor) const noexcept;
  bool shed_unless_last(Leaf& leaf, HostId id, DropReason reason, Time now) noexcept;
  void shed(Leaf& leaf, HostId id, DropReason reason, Time now) noexcept;
  void add(Leaf& leaf, HostId id, const Packet& packet, Time now) noexcept;
  void remove(Leaf& leaf, HostId id, const Packet& packet, Time now) noexcept;
  void refuse(Leaf& leaf, HostId id, const Packet& packet, DropReason reason) noexcept;
  Red* red_of(const Leaf& leaf, HostId id) noexcept {
    return leaf.first_red != kNoRed ? &reds_[leaf.first_red + (id - leaf.first)] : nullptr;
  }

  /// By `ClassId`: the place in `leaves_`.
  std::vector<std::uint32_t> leaf_of_;
  std::vector<Leaf> leaves_;
  std::uint64_t free_;
  std::uint64_t capacity_;
  std::uint64_t aside_ = 0;
  Overhead overhead_;
  Time link_frame_time_;
  Limits::Scale scale_;
  AddressOf address_of_;
  Directory directory_;
  Turns turns_;
  Backlogs backlogs_;
  PushOut push_out_;
  std::vector<Red> reds_;
  DropBatch& drops_;
};

}  // namespace fairway::sched::hosts
