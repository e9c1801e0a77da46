#include "sched/churn.hpp"

#include <array>
#include <stdexcept>

#include "core/peering_state.hpp"
#include "sched/handover.hpp"
#include "sched/trees.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

constexpr std::array kRates{kbit(50), mbit(1.5), mbit(45), gbit(1), gbit(37.7), gbit(800)};
/// Building a scheduler's tables takes longer than running it. They grow with the classes, the
/// bursts, and the rate if the store has its default size, so few trees go beyond these.
constexpr std::size_t kUsualClasses = 16;
constexpr unsigned kUsualBurstBits = 13;
constexpr Rate kFastestWithDefaultStore = mbit(45);
/// The packets that a script's schedulers may have room for between them, before its last change.
constexpr std::size_t kMostSlots = 20'000;
constexpr std::size_t kMostPackets = 4000;
/// Enough to fill a slow link's packet store.
constexpr std::size_t kFloodBursts = 256;
/// Four flows, and what comes from a peer.
constexpr std::size_t kStreams = 5;
/// The flows are spread over these.
constexpr std::uint32_t kHosts = 3;
constexpr int kMostChanges = 12;
constexpr Time kYear = 8760h;

void require(bool holds, const char* rule) {
  if (!holds) {
    throw std::logic_error(rule);
  }
}

/// As many small numbers as large ones, from 1 to 2^`bits`.
std::uint64_t any_size(Random& random, unsigned bits) {
  return between(random, 1, std::uint64_t{1} << between(random, 0, bits));
}

bool is_large(std::uint8_t keys) {
  return keys >= 248;
}

void prune(Tree& tree, std::size_t most) {
  while (tree.classes.size() > most || !tree.classes.back().leaf) {
    tree.classes.pop_back();
  }
}

void choose_limits(Tree& tree, std::uint8_t seed) {
  enum Style { kPackets, kBytes, kDefault, kMixed };
  Random random(seed);
  for (ClassSpec& spec : tree.classes) {
    const std::uint64_t style = seed % 4 == kMixed ? between(random, kPackets, kDefault) : seed % 4;
    spec.queue.limit_packets.reset();
    spec.queue.limit_bytes.reset();
    if (style == kBytes) {
      spec.queue.limit_bytes = Bytes{any_size(random, 16)};
    } else if (style == kPackets || tree.rate > kFastestWithDefaultStore) {
      spec.queue.limit_packets = between(random, 1, 100);
    }
  }
}

void choose_queue_kinds(Tree& tree, std::uint8_t seed) {
  Random random(seed);
  for (ClassSpec& spec : tree.classes) {
    spec.queue.flows = 16;
    if (!tree.shares_buffer() && tree.regime() == Regime::none) {
      spec.queue.kind = static_cast<QueueKind>(seed % 4 == 3 ? between(random, 0, 2) : seed % 4);
    }
    // With fewer places than hosts, a flow could pass its own packets in the overflow queue.
    spec.per_host.reset();
    if ((seed & 4) != 0 && spec.leaf && between(random, 0, 2) != 0) {
      const Rate ceil{tree.rate.bits_per_second >> between(random, 0, 8)};
      spec.per_host = HostSpec{.ceil = (seed & 8) != 0 ? ceil : Rate{}, .max = kHosts};
    }
  }
}

/// Priorities, stated bursts, and shares that dwarf their siblings' rates, by a bit of `keys` each.
void add_keys(Tree& tree, Random& random, std::uint8_t keys) {
  const bool ranks = tree.discipline == Discipline::hfsc || tree.discipline == Discipline::cbq;
  for (ClassSpec& spec : tree.classes) {
    if ((keys & 1) != 0 && ranks && between(random, 0, 1) == 0) {
      spec.priority = between(random, 1, kLowestPriority);
    }
    if ((keys & 2) != 0 && spec.real_time && !tree.shares_buffer() && between(random, 0, 1) == 0) {
      spec.burst = Bytes{any_size(random, is_large(keys) ? 17 : kUsualBurstBits)};
    }
    if ((keys & 4) != 0 && between(random, 0, 2) == 0) {
      spec.share = std::min(Rate{spec.share.bits_per_second * any_size(random, 16)}, kMaxRate);
      spec.link_share = ServiceCurve::linear(spec.share);
    }
  }
}

Tree make_tree(std::array<std::uint8_t, 6> bytes, std::uint16_t max_frame) {
  const auto [kind, shape, seed, keys, limits, queue_kinds] = bytes;
  Random random(seed);
  const auto discipline = static_cast<Discipline>(kind % 7);
  const bool default_store = Tree({}, discipline).regime() != Regime::none;
  const Rate fastest = default_store && !is_large(keys) ? kFastestWithDefaultStore : kMaxRate;
  Tree tree = random_tree(random, std::min(kRates[shape % kRates.size()], fastest),
                          {.bent = (shape & 8) != 0,
                           .ceilings = (shape & 16) != 0,
                           .shares = (shape & 32) != 0,
                           .admitted = (shape & 64) != 0 ? 0.6 : 1});
  prune(tree, is_large(keys) ? SIZE_MAX : kUsualClasses);
  tree.discipline = discipline;
  tree.overhead = (shape & 128) != 0 ? Overhead::ethernet() : Overhead{};
  tree.max_frame = max_frame;
  // A flow that moves from a spare slot to one of its own may overtake itself.
  tree.edge_flows = 512;
  tree.pace = tree.discipline == Discipline::ames && (kind & 8) != 0;
  tree.inputs = {{.port = 1, .rate = mbit(10), .reaction = 1ms}};
  if (tree.shares_buffer() || (tree.discipline == Discipline::wfq && (kind & 16) != 0)) {
    tree.buffer_policy = static_cast<BufferPolicy>(kind / 32 % 3);
    tree.buffer_size = Bytes{max_frame} * (2 * tree.classes.size() + 13);
  } else if (tree.discipline == Discipline::regulated) {
    tree.buffer_size = Bytes{50'000};
  }
  tree.guideline = static_cast<Guideline>(kind / 64);
  add_keys(tree, random, keys);
  choose_limits(tree, limits);
  choose_queue_kinds(tree, queue_kinds);
  return tree;
}

class Churn : DropSink {
 public:
  explicit Churn(std::span<const std::uint8_t> script)
      : script_(script),
        max_frame_(next() % 4 == 3 ? 9000 : 1500),
        tree_(next_tree()),
        pacing_(next() % 2 == 0 ? Pacing{} : kLive) {
    scheduler_ = build(tree_);
    note_leaves();
    if (next() % 16 == 15) {
      flood();
    }
  }

  Churned run() {
    while (!script_.empty()) {
      const std::uint8_t action = next();
      if (action < 110) {
        const std::array shape{next(), next(), next(), next()};
        if (records_.size() < most_packets_) {
          arrive(shape);
        }
      } else if (action < 180) {
        poll(next() % kBurst + 1);
      } else if (action < 235) {
        now_ += tree_.full_frame_time() * next() / 32;
      } else if (action < 240) {
        now_ += now_ < 50 * kYear ? kYear / (std::int64_t{1} << next() % 40) : Time{};
      } else if (action < 248) {
        step();
      } else if (changes_ == 0 || (changes_ < kMostChanges && slots_ < kMostSlots)) {
        change(action % 2 == 0 ? next_tree() : requeued(action / 2 % 4));
      }
    }
    drain();
    return result_;
  }

 private:
  static constexpr Pacing kLive{.lead = 10us, .catch_up = 2ms};

  /// A `Tree` names each class by its id, so a class that stays keeps its id.
  struct Record {
    ClassId leaf = 0;
    /// Packets of one stream must leave in order.
    std::uint32_t stream = 0;
    int times_returned = 0;
  };

  std::uint8_t next() {
    const std::uint8_t byte = script_.empty() ? 0 : script_.front();
    script_ = script_.subspan(script_.empty() ? 0 : 1);
    return byte;
  }

  Tree next_tree() {
    return make_tree({next(), next(), next(), next(), next(), next()}, max_frame_);
  }

  /// The same tree with other limits, other kinds of queue, both or neither.
  Tree requeued(unsigned what) {
    Tree tree = tree_;
    if ((what & 1) != 0) {
      choose_limits(tree, next());
    }
    if ((what & 2) != 0) {
      choose_queue_kinds(tree, next());
    }
    return tree;
  }

  void note_leaves() {
    leaves_ = tree_.leaves();
    sent_.resize(tree_.classes.size());
    for (ClassId id = 0; id < sent_.size(); ++id) {
      sent_[id] = tree_.classes[id].leaf ? sent_[id] : 0;
    }
    last_sent_.resize(std::max(last_sent_.size(), sent_.size()));
  }

  std::unique_ptr<Scheduler> build(const Tree& tree) {
    slots_ += packet_capacity(tree);
    std::unique_ptr<Scheduler> scheduler = make_scheduler(tree, pacing_, *this);
    if (PeeringState* peering_state = scheduler->peering_state()) {
      peering_state->name_of = [](const Packet& /*packet*/) { return FlowName{}; };
    }
    scheduler->read_addresses_with([this](const Packet& packet, HostBy /*by*/) {
      const Record& record = records_[reinterpret_cast<std::size_t>(packet.handle)];
      return HostAddress{{static_cast<std::uint8_t>(record.stream % kHosts)}, 4};
    });
    return scheduler;
  }

  /// Short frames for all the leaves in turn.
  void flood() {
    for (std::size_t burst = 0; burst < kFloodBursts; ++burst) {
      arrive({2 * kBurst - 1, static_cast<std::uint8_t>(burst * kBurst), 1,
              static_cast<std::uint8_t>(burst % 8)});
    }
    most_packets_ += records_.size();
  }

  /// `shape` gives their number and stride among the leaves, the first leaf, length, and flow.
  void arrive(std::array<std::uint8_t, 4> shape) {
    std::array<Packet, kBurst> packets{};
    const std::span burst = std::span(packets).first(shape[0] % kBurst + 1);
    for (std::size_t index = 0; index < burst.size(); ++index) {
      Packet& packet = burst[index];
      packet.arrival = now_;
      packet.leaf = leaves_[(shape[1] + index * (shape[0] / kBurst)) % leaves_.size()];
      packet.length = std::min<int>(14 + max_frame_ / 250 * shape[2], max_frame_);
      packet.ecn_capable = shape[3] & 1;
      packet.flow_hash = shape[3] / 2 % 4;
      std::uint32_t stream = packet.flow_hash;
      if (tree_.regime() != Regime::none && shape[3] >= 128) {
        packet.from_peer = packet.in_port = 1;
        packet.mark = shape[3] / 8 % 2;
        packet.flow_hash = tree_.regime() == Regime::ames ? 1 : rate_label(mbit(1));
        stream = kStreams - 1;
      }
      packet.handle = reinterpret_cast<void*>(records_.size());
      records_.push_back({packet.leaf, stream});
    }
    handover_ ? handover_->enqueue(burst, now_) : scheduler_->enqueue(burst, now_);
  }

  /// Returns when to poll again.
  Time poll(std::size_t most) {
    std::array<Packet, kBurst> burst{};
    const Time was_free = std::max(scheduler_->link_free_at(), now_ - pacing_.catch_up);
    const auto [count, next] = scheduler_->dequeue(std::span(burst).first(most), now_);
    require(count == most || next > now_, "it gave neither a packet nor a later time");
    Bytes bytes;
    for (const Packet& packet : std::span(burst).first(count)) {
      const auto serial = reinterpret_cast<std::size_t>(packet.handle);
      Record& record = records_[serial];
      ++record.times_returned;
      require(packet.leaf == record.leaf, "a packet changed its class");
      std::size_t& last = last_sent_[record.leaf][record.stream];
      require(serial >= last || serial < unordered_before_ || relabelling_, "a flow was reordered");
      last = relabelling_ ? last : std::max(last, serial);
      ++sent_[record.leaf];
      bytes.count += tree_.overhead.wire_bytes(packet.length);
    }
    require(count == 0 ||
                (was_free <= now_ + pacing_.lead &&
                 scheduler_->link_free_at() + 1ns >= was_free + time_to_send(bytes, tree_.rate)),
            "the link ran faster than its rate");
    result_.sent += count;
    return next;
  }

  void change(const Tree& tree) {
    ++changes_;
    complete_handover();
    result_.changes += result_.sent + result_.dropped < records_.size() ? 1 : 0;
    old_ = std::exchange(scheduler_, build(tree));
    handover_ = std::make_unique<Handover>(tree_, *old_, tree, *scheduler_);
    // A regime's labels take the place of the flows' hashes, which another discipline then lacks.
    relabelling_ = tree_.regime() != tree.regime();
    tree_ = tree;
    note_leaves();
    handover_->begin(now_);
  }

  void step() {
    if (handover_ && handover_->step(now_)) {
      handover_->finish();
      handover_.reset();
      old_.reset();
      unordered_before_ = std::exchange(relabelling_, false) ? records_.size() : unordered_before_;
    }
  }

  void complete_handover() {
    for (std::size_t steps = 0; handover_; ++steps) {
      require(steps < kMostPackets, "the handover does not end");
      step();
    }
  }

  void drain() {
    complete_handover();
    for (std::size_t polls = 0; now_ != kNever; ++polls) {
      require(polls < 200 * kMostPackets, "the backlog does not drain");
      now_ = std::max(now_, poll(kBurst));
    }
    for (const Record& record : records_) {
      require(record.times_returned == 1, "a packet was lost, or came back twice");
    }
    for (const ClassId leaf : leaves_) {
      const LeafCounters counters = scheduler_->counters(leaf);
      require(counters.backlog_packets == 0 && counters.backlog_bytes == 0, "a backlog is counted");
      require(counters.sent_packets == sent_[leaf], "a count was lost");
    }
  }

  void release(std::span<const Drop> drops) noexcept override {
    for (const Drop& drop : drops) {
      ++records_[reinterpret_cast<std::size_t>(drop.packet.handle)].times_returned;
    }
    result_.dropped += drops.size();
  }

  std::span<const std::uint8_t> script_;
  std::uint16_t max_frame_;
  Tree tree_;
  std::vector<ClassId> leaves_;
  Pacing pacing_;
  Time now_{};
  std::size_t slots_ = 0;
  std::unique_ptr<Scheduler> scheduler_;
  std::unique_ptr<Scheduler> old_;
  std::unique_ptr<Handover> handover_;
  std::size_t most_packets_ = kMostPackets;
  int changes_ = 0;
  bool relabelling_ = false;
  std::size_t unordered_before_ = 0;
  std::vector<Record> records_;
  /// Both by `ClassId`.
  std::vector<std::array<std::size_t, kStreams>> last_sent_;
  std::vector<std::uint64_t> sent_;
  Churned result_;
};

}  // namespace

Churned churn(std::span<const std::uint8_t> script) {
  return Churn(script).run();
}

}  // namespace fairway::sched::testing
