#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/huge_vector.hpp"
#include "sched/queue/codel.hpp"
#include "sched/queue/packet_store.hpp"
#include "sched/spec.hpp"

namespace fairway::sched {

/// FQ-CoDel (RFC 8290) for all the leaves of a port that use it.
///
/// A leaf's 1,024 queues would take 64 KiB even when idle. So all leaves draw their queues from one
/// set-associative table, sized by the packets that the port can hold.
class FlowQueues {
 public:
  using Index = std::uint32_t;

  struct Departure {
    Packet packet;
    /// CoDel wants it marked or dropped.
    bool signalled;
  };

  explicit FlowQueues(PacketStore& store) : store_(store) {}

  Index add_leaf(const QueueSpec& spec, std::uint16_t max_frame);
  /// Call once, after the last `add_leaf`.
  void allocate(std::uint32_t packet_capacity);

  void push(Index leaf, const Packet& packet) noexcept;
  /// Section 4.1: the oldest packet of a long queue, which is never shorter than the average.
  std::optional<Packet> shed(Index leaf) noexcept;
  /// Section 4.2. `frame_time` is how long a full frame takes at the rate that the leaf is getting.
  /// With `spared`, nothing is signalled.
  std::optional<Departure> pop(Index leaf, Time now, Time frame_time, bool spared) noexcept;

  /// Whether a signalled packet is marked and sent, rather than dropped.
  [[nodiscard]] bool marks(Index leaf, const Packet& packet) const noexcept {
    return leaves_[leaf].ecn && packet.ecn_capable;
  }

 private:
  static constexpr Index kNone = ~Index{0};
  static constexpr Index kWays = 8;

  struct alignas(64) Flow {
    PacketStore::List packets;
    std::uint32_t bytes = 0;
    std::int32_t credits = 0;
    Index next = kNone;
    /// On its leaf's list of new or old queues, so not to be given to another flow.
    bool listed = false;
    Codel codel;
  };
  struct FlowList {
    Index first = kNone;
    Index last = kNone;
  };
  struct alignas(64) Leaf {
    /// Zero where the configuration states none.
    Codel::Settings codel;
    FlowList new_flows;
    FlowList old_flows;
    /// The longest queue seen lately, which spares a search on most drops.
    Index fattest = kNone;
    /// Where the last search ended.
    Index searched = kNone;
    std::uint32_t bytes = 0;
    std::uint32_t backlogged_flows = 0;
    std::uint32_t flow_count;
    std::uint16_t quantum;
    bool ecn;
  };
  struct alignas(64) Set {
    std::array<std::uint64_t, kWays> keys{};
  };

  Index find_flow(Index leaf, std::uint16_t flow_hash) noexcept;
  Packet take(Leaf& leaf, Flow& flow) noexcept;
  void find_long_flow(Leaf& leaf) noexcept;
  [[nodiscard]] bool reaches_average(const Leaf& leaf, Index flow) const noexcept;
  void note_length(Leaf& leaf, Index flow) noexcept;
  void append(FlowList& list, Index flow) noexcept;

  PacketStore& store_;
  std::vector<Leaf> leaves_;
  HugeVector<Set> sets_;
  /// The sets' flows, and then one for each leaf to fall back on when a set is full.
  HugeVector<Flow> flows_;
};

}  // namespace fairway::sched
