#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <utility>

#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "sched/queue/codel.hpp"
#include "sched/queue/packet_store.hpp"
#include "sched/spec.hpp"

namespace fairway::sched {

/// FQ-CoDel (RFC 8290) for all the leaves of a port that use it.
///
/// A leaf's 1,024 queues would take 48 KiB even when idle, and most leaves have few busy flows. So
/// a leaf owns four queues, and draws any more from one set-associative table, which is sized by
/// the packets that the port can hold.
class FlowQueues {
 public:
  using Index = std::uint32_t;

  FlowQueues(PacketStore& store, std::uint16_t max_frame) : store_(store), quantum_(max_frame) {}

  /// How many shared queues suit leaves with so many flows between them.
  static std::uint64_t table_size(std::uint64_t flows, std::uint64_t packet_capacity);
  /// Call once, before anything else.
  void allocate(Index leaves, std::uint64_t shared_queues);
  /// The leaf must hold no packet.
  void set_leaf(Index index, const QueueSpec& spec) noexcept;

  /// Harmless for any index.
  void prefetch(Index leaf) const noexcept {
    const Leaf* const state = leaves_.data() + leaf;
    prefetch_line(state);
    prefetch_line(reinterpret_cast<const char*>(state) + 64);
    prefetch_line(reinterpret_cast<const char*>(state) + 128);
  }

  void push(Index leaf_index, const Packet& packet) noexcept {
    Leaf& leaf = leaves_[leaf_index];
    const Index index = find_flow(leaf_index, packet.flow_hash % leaf.flow_count);
    Flow& flow = flow_at(leaf, index);
    leaf.backlogged_flows += flow.packets.empty() ? 1 : 0;
    store_.push(flow.packets, packet);
    flow.bytes += packet.length;
    leaf.bytes += packet.length;
    note_length(leaf, index, flow);
    if (flow.next == kUnlisted) {
      flow.credits = quantum_;
      leaf.count_listed(index, 1);
      append(leaf, leaf.new_flows, index);
    }
  }

  /// Section 4.1: the oldest packet of a long queue, which is never shorter than the average.
  std::optional<Packet> shed(Index leaf) noexcept;

  /// Section 4.2, for a leaf that holds a packet. Returns whether CoDel wants it marked or dropped.
  ///
  /// `frame_time` is asked only about a packet that has waited long. It tells how long a full frame
  /// takes at the rate that the leaf is getting, or `kNever` if nothing is to be signalled.
  template <typename FrameTime>
  bool pop(Index leaf_index, Packet& out, Time now, const FrameTime& frame_time) noexcept {
    Leaf& leaf = leaves_[leaf_index];
    const Index index = next_flow(leaf);
    Flow& flow = flow_at(leaf, index);
    note_length(leaf, index, flow);
    out = take(leaf, flow);
    const Time waited = now - out.arrival;
    bool signalled = false;
    // A flow's only packet has waited for the others' turns, and is no standing queue.
    const bool stands =
        waited >= leaf.least_target() && !flow.packets.empty() && leaf.bytes > quantum_;
    if (const Time frame = stands ? frame_time() : kNever; frame == kNever) {
      flow.codel.on_empty();
    } else {
      signalled =
          flow.codel.signals(waited, now, leaf.settings(frame), history_of(leaf_index, index));
    }
    flow.credits -= !signalled || marks(leaf_index, out) ? out.length : 0;
    return signalled;
  }

  /// Whether a signalled packet is marked and sent, rather than dropped.
  [[nodiscard]] bool marks(Index leaf, const Packet& packet) const noexcept {
    return leaves_[leaf].ecn && packet.ecn_capable;
  }

 private:
  /// Within a leaf, the flows below `kOwn` are its own, and the others are in `shared_`.
  static constexpr Index kOwn = 4;
  static constexpr Index kNone = ~Index{0};
  static constexpr Index kUnlisted = kNone - 1;
  static constexpr Index kWays = 8;
  static constexpr Time kDefaultTarget = std::chrono::milliseconds(5);

  struct alignas(32) Flow {
    [[no_unique_address]] Codel codel;
    /// On its leaf's list of new or old queues. Only an unlisted one is given to another flow.
    Index next = kUnlisted;
    PacketStore::List packets;
    std::uint32_t bytes = 0;
    std::int32_t credits = 0;
  };
  static_assert(sizeof(Flow) == 32);

  struct FlowList {
    Index first = kNone;
    Index last = kNone;
  };

  struct alignas(64) Leaf {
    /// Zero where the configuration states none.
    Codel::Settings stated{};
    FlowList new_flows;
    FlowList old_flows;
    /// The longest queue seen lately, which spares a search on most drops.
    Index fattest = 0;
    /// Where the last search ended.
    Index searched = kNone;
    std::uint32_t bytes = 0;
    std::uint32_t backlogged_flows = 0;
    /// Whose the own queues are. They differ, and none is that of a listed shared queue.
    std::array<std::uint16_t, kOwn> buckets{0, 1, 2, 3};
    /// A bit for each own queue that is listed, and above those the number of shared ones.
    std::uint32_t listed = 0;
    std::uint32_t flow_count : 31 = 1;
    std::uint32_t ecn : 1 = 0;
    std::array<Flow, kOwn> own;

    void count_listed(Index flow, int change) noexcept {
      listed += static_cast<std::uint32_t>(change) << std::min(flow, kOwn);
    }
    [[nodiscard]] Time least_target() const noexcept {
      return stated.target != Time{} ? stated.target : kDefaultTarget;
    }
    /// Section 5.2.2: the target must exceed the time that one frame takes.
    [[nodiscard]] Codel::Settings settings(Time frame_time) const noexcept {
      using namespace std::chrono_literals;
      const Time target =
          stated.target != Time{} ? stated.target : std::max(kDefaultTarget, frame_time * 3 / 2);
      return {target,
              stated.interval != Time{} ? stated.interval : std::max<Time>(100ms, target + 95ms)};
    }
  };
  static_assert(sizeof(Leaf) == 192);

  struct alignas(64) Set {
    std::array<std::uint64_t, kWays> keys{};
  };

  Flow& flow_at(Leaf& leaf, Index flow) noexcept {
    return *(flow < kOwn ? leaf.own.data() + flow : shared_.data() + (flow - kOwn));
  }

  Codel::History& history_of(Index leaf, Index flow) noexcept {
    return histories_[flow < kOwn ? shared_.size() + std::size_t{leaf} * kOwn + flow : flow - kOwn];
  }

  Index find_flow(Index leaf_index, std::uint16_t bucket) noexcept {
    const Leaf& leaf = leaves_[leaf_index];
    unsigned found = 0;
    for (Index place = 0; place < kOwn; ++place) {
      found |= static_cast<unsigned>(leaf.buckets[place] == bucket) << place;
    }
    return found != 0 ? std::countr_zero(found) : find_elsewhere(leaf_index, bucket);
  }

  /// The flow whose turn it is. Each is passed over at most three times: for credits, as a new
  /// flow, and as an empty one.
  Index next_flow(Leaf& leaf) noexcept {
    for (;;) {
      const bool is_new = leaf.new_flows.first != kNone;
      FlowList& list = is_new ? leaf.new_flows : leaf.old_flows;
      const Index index = list.first;
      Flow& flow = flow_at(leaf, index);
      if (flow.credits > 0 && !flow.packets.empty()) {
        return index;
      }
      list.first = flow.next;
      // An empty new flow goes through the old list, or it could stay new and starve the others.
      if (flow.credits <= 0 || is_new) {
        flow.credits += flow.credits <= 0 ? quantum_ : 0;
        append(leaf, leaf.old_flows, index);
      } else {
        unlist(leaf, index);
      }
    }
  }

  Packet take(Leaf& leaf, Flow& flow) noexcept {
    const Packet packet = store_.pop(flow.packets);
    flow.bytes -= packet.length;
    leaf.bytes -= packet.length;
    leaf.backlogged_flows -= flow.packets.empty() ? 1 : 0;
    if (leaf.backlogged_flows == 0) {
      unlist_all(leaf);
    }
    return packet;
  }

  void note_length(Leaf& leaf, Index index, const Flow& flow) noexcept {
    leaf.fattest = pick(flow.bytes > flow_at(leaf, leaf.fattest).bytes, index, leaf.fattest);
  }

  void append(Leaf& leaf, FlowList& list, Index flow) noexcept {
    flow_at(leaf, flow).next = kNone;
    (list.first == kNone ? list.first : flow_at(leaf, list.last).next) = flow;
    list.last = flow;
  }

  void unlist(Leaf& leaf, Index index) noexcept {
    Flow& flow = flow_at(leaf, index);
    flow.next = kUnlisted;
    flow.codel.on_empty();
    leaf.count_listed(index, -1);
    leaf.fattest = pick(leaf.fattest == index, Index{0}, leaf.fattest);
    leaf.searched = pick(leaf.searched == index, kNone, leaf.searched);
  }

  /// With no backlog there is no turn to keep, and the leaf's next departures need not come here.
  void unlist_all(Leaf& leaf) noexcept {
    for (FlowList* list : {&leaf.new_flows, &leaf.old_flows}) {
      while (list->first != kNone) {
        unlist(leaf, std::exchange(list->first, flow_at(leaf, list->first).next));
      }
    }
  }

  Index find_elsewhere(Index leaf, std::uint16_t bucket) noexcept;
  void find_long_flow(Leaf& leaf) noexcept;
  [[nodiscard]] bool fattest_reaches_average(Leaf& leaf) noexcept;

  PacketStore& store_;
  std::uint16_t quantum_;
  HugeVector<Leaf> leaves_;
  HugeVector<Set> sets_;
  HugeVector<Flow> shared_;
  /// The shared flows', and then the leaves' own.
  HugeVector<Codel::History> histories_;
};

}  // namespace fairway::sched
