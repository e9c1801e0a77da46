#include "sched/churn.hpp"

#include <array>
#include <map>
#include <stdexcept>

#include "core/board.hpp"
#include "sched/handover.hpp"
#include "sched/trees.hpp"

namespace fairway::sched::testing {
namespace {

using namespace std::chrono_literals;

constexpr std::array kRates{kbit(50), mbit(1.5), mbit(45), gbit(1), gbit(37.7), gbit(800)};
constexpr std::size_t kMostPackets = 4000;
constexpr int kMostChanges = 12;
constexpr Time kYear = 8760h;

void require(bool holds, const char* rule) {
  if (!holds) {
    throw std::logic_error(rule);
  }
}

Tree make_tree(std::uint8_t kind, std::uint8_t shape, std::uint8_t seed) {
  Random random(seed);
  Tree tree = random_tree(random, kRates[shape % kRates.size()],
                          {.bent = (shape & 8) != 0,
                           .ceilings = (shape & 16) != 0,
                           .shares = (shape & 32) != 0,
                           .admitted = (shape & 64) != 0 ? 0.6 : 1});
  tree.discipline = static_cast<Discipline>(kind % 7);
  tree.overhead = (shape & 128) != 0 ? Overhead::ethernet() : Overhead{};
  tree.edge_flows = 64;
  tree.pace = tree.discipline == Discipline::ames && (kind & 8) != 0;
  tree.inputs = {{.port = 1, .rate = mbit(10), .reaction = 1ms}};
  if (tree.shares_buffer() || (tree.discipline == Discipline::wfq && (kind & 16) != 0)) {
    tree.buffer_policy = static_cast<BufferPolicy>(kind / 32 % 3);
    tree.buffer_size = Bytes{3000 * tree.classes.size() + 20'000};
  } else if (tree.discipline == Discipline::regulated) {
    tree.buffer_size = Bytes{50'000};
  }
  tree.guideline = static_cast<Guideline>(kind / 64);
  // Small queues, which fill up and are quick to build.
  for (ClassSpec& spec : tree.classes) {
    spec.queue.limit_packets = between(random, 1, 100);
    spec.queue.flows = 16;
    if (!tree.shares_buffer() && tree.regime() == Regime::none) {
      spec.queue.kind = static_cast<QueueKind>(between(random, 0, 2));
    }
  }
  return tree;
}

class Churn : DropSink {
 public:
  explicit Churn(std::span<const std::uint8_t> script)
      : script_(script), tree_(next_tree()), pacing_(next() % 2 == 0 ? Pacing{} : kLive) {
    scheduler_ = build(tree_);
  }

  Churned run() {
    while (!script_.empty()) {
      const std::uint8_t action = next();
      if (action < 110) {
        arrive();
      } else if (action < 180) {
        poll(next() % kBurst + 1);
      } else if (action < 235) {
        now_ += tree_.full_frame_time() * next() / 32;
      } else if (action < 240) {
        now_ += now_ < 50 * kYear ? kYear / (std::int64_t{1} << next() % 40) : Time{};
      } else if (action < 248) {
        step();
      } else {
        change(action % 2 == 0 ? next_tree() : tree_);
      }
    }
    drain();
    return result_;
  }

 private:
  static constexpr Pacing kLive{.lead = 10us, .catch_up = 2ms};

  struct Record {
    std::string leaf;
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
    const std::array bytes{next(), next(), next()};
    return make_tree(bytes[0], bytes[1], bytes[2]);
  }

  std::unique_ptr<Scheduler> build(const Tree& tree) {
    std::unique_ptr<Scheduler> scheduler = make_scheduler(tree, pacing_, *this);
    if (Board* board = scheduler->board()) {
      board->name_of = [](const Packet& /*packet*/) { return FlowName{}; };
    }
    return scheduler;
  }

  void arrive() {
    const std::vector<ClassId> leaves = tree_.leaves();
    const std::array shape{next(), next(), next(), next()};
    std::vector<Packet> burst;
    for (int index = 0; index <= shape[0] % kBurst && records_.size() < kMostPackets; ++index) {
      Packet& packet = burst.emplace_back();
      packet.arrival = now_;
      packet.leaf = leaves[(shape[1] + index * (shape[0] / kBurst)) % leaves.size()];
      packet.length = std::min(14 + 6 * shape[2], 1500);
      packet.ecn_capable = shape[3] & 1;
      packet.flow_hash = shape[3] / 2 % 4;
      std::uint32_t stream = packet.flow_hash;
      if (tree_.regime() != Regime::none && shape[3] >= 128) {
        packet.from_peer = packet.in_port = 1;
        packet.mark = shape[3] / 8 % 2;
        packet.flow_hash = tree_.regime() == Regime::ames ? 1 : rate_label(mbit(1));
        stream = 4;
      }
      packet.handle = reinterpret_cast<void*>(records_.size());
      records_.push_back({tree_.classes[packet.leaf].name, stream});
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
      require(tree_.classes[packet.leaf].name == record.leaf, "a packet changed its class");
      std::size_t& last = last_sent_[{record.leaf, record.stream}];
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
    if (changes_++ >= kMostChanges) {
      return;
    }
    complete_handover();
    result_.changes += result_.sent + result_.dropped < records_.size() ? 1 : 0;
    old_ = std::exchange(scheduler_, build(tree));
    handover_ = std::make_unique<Handover>(tree_, *old_, tree, *scheduler_);
    // A regime's labels take the place of the flows' hashes, which another discipline then lacks.
    relabelling_ = tree_.regime() != tree.regime();
    std::map<std::string, std::uint64_t> kept;
    for (const ClassId leaf : tree.leaves()) {
      kept[tree.classes[leaf].name] = sent_[tree.classes[leaf].name];
    }
    sent_ = std::move(kept);
    tree_ = tree;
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
    for (const ClassId leaf : tree_.leaves()) {
      const LeafCounters counters = scheduler_->counters(leaf);
      require(counters.backlog_packets == 0 && counters.backlog_bytes == 0, "a backlog is counted");
      require(counters.sent_packets == sent_[tree_.classes[leaf].name], "a count was lost");
    }
  }

  void release(std::span<const Drop> drops) noexcept override {
    for (const Drop& drop : drops) {
      ++records_[reinterpret_cast<std::size_t>(drop.packet.handle)].times_returned;
    }
    result_.dropped += drops.size();
  }

  std::span<const std::uint8_t> script_;
  Tree tree_;
  Pacing pacing_;
  Time now_{};
  std::unique_ptr<Scheduler> scheduler_;
  std::unique_ptr<Scheduler> old_;
  std::unique_ptr<Handover> handover_;
  int changes_ = 0;
  bool relabelling_ = false;
  std::size_t unordered_before_ = 0;
  std::vector<Record> records_;
  std::map<std::pair<std::string, std::uint32_t>, std::size_t> last_sent_;
  /// By the name of each present leaf.
  std::map<std::string, std::uint64_t> sent_;
  Churned result_;
};

}  // namespace

Churned churn(std::span<const std::uint8_t> script) {
  return Churn(script).run();
}

}  // namespace fairway::sched::testing
