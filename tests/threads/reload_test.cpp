// A whole data plane, with two RX cores, a scheduler core, a TX core, the slow path, the link
// watcher and a reader, through many reloads and edits. `tests/run threads` runs it under
// ThreadSanitizer.

#include "dataplane/reload/reload.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "config/load.hpp"
#include "control/reload/reloader.hpp"
#include "wires.hpp"

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

constexpr PortId kWan = 2;
/// Each source has this many flows, and each flow a class. The last of each takes the slow path.
constexpr std::size_t kFlowsEach = 3;
constexpr std::size_t kFlows = 2 * kFlowsEach;
/// In flight for each flow: enough for a queue, and too few to fill one.
constexpr std::uint64_t kWindow = 24;
/// Between a flow's packets, which keeps it below the slow path's rate limit.
constexpr Time kSpacing = 20us;

std::string text_for(std::size_t round, const std::string& egress) {
  return fmt::format(R"(
version: 1
ports:
  - {{name: a, device: net_null0, mac: "{0}", addresses: [10.0.0.1/24]}}
  - {{name: b, device: net_null1, mac: "{0}", addresses: [10.0.1.1/24]}}
  - {{name: wan, device: "net_null2,no-rx=1", {1} peer: true, addresses: [10.0.2.1/24]}}
routes: [{{to: 11.0.0.0/{2}, via: 10.0.2.{3}}}]
neighbors: [{{address: 10.0.2.{3}, mac: "02:00:00:00:00:09"}}]
peering: {{key: a key for this test alone}}
regulation: {{interval: 10ms}}
eal: {{hugepages: false}}
)",
                     wires::kMac, egress, 8 + round / 10, 2 + round % 5);
}

/// Other classes come and go ahead of the flows' own, so that every id and the ring map change.
config::Config config_for(std::size_t round, bool shaped) {
  constexpr std::array kDisciplines{"hfsc", "hfsc", "cbq",       "wfq", "fifo",
                                    "ames", "ames", "regulated", "hfsc"};
  std::string classes;
  for (std::size_t other = 0; other < round * 7 % 12; ++other) {
    classes += fmt::format("{{name: other{0}, rate: 1%, match: {{dst_port: {0}}}}}, ", 100 + other);
  }
  for (std::size_t place = 0; place < kFlows; ++place) {
    classes += fmt::format(
        "{{name: flow{0}, rate: 10%, limit: {1}p, queue: {2}, match: {{dst_port: {0}}}}}, ",
        (place + round) % kFlows, 500 + 50 * round,
        round == 1 ? "{type: fq_codel, target: 3s, interval: 60s}" : "fifo");
  }
  const std::string egress = fmt::format(
      "egress: {{rate: {}mbit, discipline: {}, classes: [{}{{name: default, rate: 1%}}]}},",
      20 + round % 3, kDisciplines[round % kDisciplines.size()], classes);
  return config::load_text(text_for(round, shaped ? egress : ""), "test.yaml").config;
}

/// Stands in for DPDK's stack of free mbufs, whose lock ThreadSanitizer cannot see. It is found
/// first, being registered before DPDK loads its drivers.
void register_visible_stack() {
  static std::mutex lock;
  static std::vector<void*> stack;
  rte_mempool_ops ops{};
  std::string_view("stack").copy(ops.name, sizeof ops.name);
  ops.alloc = [](rte_mempool* /*pool*/) { return 0; };
  ops.enqueue = [](rte_mempool* /*pool*/, void* const* objects, unsigned count) {
    const std::scoped_lock held(lock);
    stack.insert(stack.end(), objects, objects + count);
    return 0;
  };
  ops.dequeue = [](rte_mempool* /*pool*/, void** objects, unsigned count) {
    const std::scoped_lock held(lock);
    if (stack.size() < count) {
      return -ENOBUFS;
    }
    std::copy(stack.end() - count, stack.end(), objects);
    stack.resize(stack.size() - count);
    return 0;
  };
  ops.get_count = [](const rte_mempool* /*pool*/) {
    const std::scoped_lock held(lock);
    return static_cast<unsigned>(stack.size());
  };
  rte_mempool_register_ops(&ops);
}

ResourcePlan on_four_workers(const config::Config& config) {
  ResourcePlan resources(config);
  resources.cores = {{{}, {}, {}, {}}, {0, 1}, {{{}, 3}, {{}, 3}, {2, 3}}};
  return resources;
}

class Reloads : public testing::Test {
 protected:
  /// Relaxed counters, which order nothing and so hide no race.
  struct Flow {
    Counter sent;
    Counter arrived;
    /// One more than the number of the last that arrived.
    Counter reached;
    Counter reordered;
  };

  void SetUp() override {
    start(*config_);
    look_on(state_.emplace(control::RouterView{*config_, *plane_}));
  }

  void start(const config::Config& config) {
    for (std::size_t port = 0; port < sources_.size(); ++port) {
      sources_[port] = [this, port](std::span<rte_mbuf*> frames) { return offer(port, frames); };
    }
    register_visible_stack();
    plane_.emplace(config, on_four_workers(config));
    wires::attach(0, sources_[0]);
    wires::attach(1, sources_[1]);
    wires::attach(kWan, sink_);
  }

  void look_on(const control::RouterState& state) {
    onlooker_ = std::jthread([this, &state](const std::stop_token& stop) { look_on(state, stop); });
  }

  void TearDown() override {
    onlooker_ = {};
    EXPECT_TRUE(plane_->stop());
  }

  void reload(bool shaped) {
    auto next = std::make_unique<config::Config>(config_for(++round_, shaped));
    {
      Reload change(*plane_, *config_, *next);
      state_->change([&](const control::RouterView& /*before*/) {
        change.apply();
        return control::RouterView{*next, *plane_};
      });
    }
    config_ = std::move(next);
  }

  [[nodiscard]] std::uint64_t sum(Counter Flow::*counter) const {
    std::uint64_t total = 0;
    for (const Flow& flow : flows_) {
      total += (flow.*counter).get();
    }
    return total;
  }

  [[nodiscard]] std::uint64_t purged() const {
    return plane_->port(kWan).drops[static_cast<std::size_t>(DropReason::queue_purged)];
  }

  [[nodiscard]] std::string drops_text() const {
    std::string text;
    for (PortId port = 0; port <= kWan; ++port) {
      for (std::size_t reason = 0; reason < kDropReasons.size(); ++reason) {
        if (const std::uint64_t count = plane_->port(port).drops[reason]; count != 0) {
          text += fmt::format("port {}: {} {}\n", port, count, kDropReasons[reason].name);
        }
      }
    }
    return text;
  }

  template <typename Condition>
  static bool eventually(const Condition& condition) {
    const auto deadline = std::chrono::steady_clock::now() + 30s;
    wait_until([&] { return condition() || std::chrono::steady_clock::now() > deadline; });
    return condition();
  }

  /// Stops the sources, and waits for all that they sent to arrive or be purged.
  bool settle() {
    window_.set(0);
    const std::vector<std::uint64_t> before = plane_->rounds();
    return eventually([&] {
      const std::vector<std::uint64_t> now = plane_->rounds();
      return now[1] > before[1] + 1 && now[2] > before[2] + 1 &&
             sum(&Flow::arrived) + purged() == sum(&Flow::sent);
    });
  }

  std::unique_ptr<config::Config> config_ = std::make_unique<config::Config>(config_for(0, true));
  std::array<Flow, kFlows> flows_;
  Counter window_;
  std::optional<DataPlane> plane_;

 private:
  std::size_t offer(std::size_t port, std::span<rte_mbuf*> frames) {
    const auto now = std::chrono::steady_clock::now();
    if (now < next_offer_[port]) {
      return 0;
    }
    next_offer_[port] = now + kSpacing;
    std::size_t count = 0;
    for (std::size_t id = port * kFlowsEach; id < (port + 1) * kFlowsEach; ++id) {
      Flow& flow = flows_[id];
      if (count < frames.size() && flow.sent.get() < flow.reached.get() + window_.get()) {
        wires::write({11 << 24 | 1, static_cast<std::uint16_t>(id), flow.sent.get(),
                      id % kFlowsEach == kFlowsEach - 1},
                     frames[count++]);
        flow.sent.add();
      }
    }
    return count;
  }

  void take(std::span<rte_mbuf*> frames) {
    for (const rte_mbuf* frame : frames) {
      if (const std::optional<wires::Datagram> datagram = wires::read(frame)) {
        Flow& flow = flows_.at(datagram->port);
        flow.reordered.add(datagram->number < flow.reached.get() ? 1 : 0);
        flow.reached.set(datagram->number + 1);
        flow.arrived.add();
      }
    }
  }

  void look_on(const control::RouterState& state, const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms)) {
      plane_->tend();
      state.read([](const control::RouterView& subject) {
        EXPECT_EQ(subject.status.routes({}).size(), 4U);
        EXPECT_GT(subject.status.port(kWan).rings.capacity, 0U);
        EXPECT_EQ(subject.status.peering(kWan).stops_sent, 0U);
        if (const auto& egress = subject.config.ports[kWan].egress) {
          for (ClassId id = 0; id < egress->classes.size(); ++id) {
            if (const sched::ClassSpec& spec = egress->classes[id];
                spec.leaf && !spec.name.starts_with("flow")) {
              EXPECT_EQ(subject.status.leaf(kWan, id).sent_packets, 0U) << spec.name;
            }
          }
        }
      });
    }
  }

  std::size_t round_ = 0;
  std::array<wires::Source, 2> sources_;
  std::array<std::chrono::steady_clock::time_point, 2> next_offer_{};
  wires::Sink sink_ = [this](std::span<rte_mbuf*> frames) { take(frames); };
  std::optional<control::RouterState> state_;
  std::jthread onlooker_;
};

// One test, since a process can start DPDK only once.
TEST_F(Reloads, LoseNothingOfTheClassesThatStayAndKeepEveryFlowInOrder) {
  const std::uint64_t first_pool = plane_->pool().capacity;
  window_.set(kWindow);
  for (int round = 0; round < 18; ++round) {
    const std::uint64_t enough = sum(&Flow::arrived) + 200;
    ASSERT_TRUE(eventually([&] { return sum(&Flow::arrived) > enough; })) << round;
    reload(true);
  }
  ASSERT_TRUE(settle()) << drops_text();
  EXPECT_EQ(plane_->port(kWan).dropped_packets(), 0U);
  EXPECT_GT(plane_->pool().capacity, first_pool);
  const std::vector<sched::ClassSpec>& classes = config_->ports[kWan].egress->classes;
  for (std::size_t flow = 0; flow < kFlows; ++flow) {
    const auto leaf = static_cast<ClassId>(
        std::ranges::find(classes, fmt::format("flow{}", flow), &sched::ClassSpec::name) -
        classes.begin());
    EXPECT_EQ(plane_->leaf(kWan, leaf).sent_packets, flows_[flow].sent.get()) << flow;
    EXPECT_EQ(plane_->delays(kWan, leaf).count(), flows_[flow].sent.get()) << flow;
  }

  // Without its egress the port drops what was queued, and nothing else.
  for (int round = 0; round < 6; ++round) {
    window_.add(kWindow / 4 + (round == 0 ? kWindow : 0));
    const std::uint64_t enough = sum(&Flow::arrived) + 200;
    ASSERT_TRUE(eventually([&] { return sum(&Flow::arrived) > enough; })) << round;
    reload(round % 2 != 0);
  }
  ASSERT_TRUE(settle()) << drops_text();
  EXPECT_EQ(plane_->port(kWan).dropped_packets(), purged());
  EXPECT_EQ(sum(&Flow::reordered), 0U);
}

class Edits : public Reloads {
 protected:
  void SetUp() override {
    std::string classes = "{name: urgent, rate: 1kbit, delay: 1s, match: {dst_port: 99}}, ";
    for (std::size_t side = 0; side < 2; ++side) {
      classes += fmt::format("{{name: side{}, classes: [", side);
      for (std::size_t other = 100 + 20 * side; other < 120 + 20 * side; ++other) {
        classes +=
            fmt::format("{{name: other{0}, rate: 9kbit, match: {{dst: 12.0.0.{0}}}}}, ", other);
      }
      for (std::size_t flow = side; flow < kFlows; flow += 2) {
        classes += fmt::format("{{name: flow{}, {}}}, ", flow, keys_of(flow));
      }
      classes += "]}, ";
    }
    const std::string path = fmt::format("{}edits-{}.yaml", testing::TempDir(), getpid());
    std::ofstream(path) << text_for(
        0, "egress: {rate: 20mbit, classes: [" + classes + "{name: default, rate: 9kbit}]},");
    control::Source source(path, {});
    std::remove(path.c_str());
    start(source.live->config());
    look_on(reloader_.emplace(std::move(source), *plane_).running());
  }

  static std::string keys_of(std::size_t flow) {
    return fmt::format("rate: 2mbit, limit: 500p, match: {{dst: 11.0.0.1, dst_port: {}}}", flow);
  }

  void change(const std::string& list) {
    reloader_->change_classes(config::read_class_changes(config::changes_in_file(list, "list")),
                              {});
  }

  [[nodiscard]] std::uint64_t sent_by(const std::string& name) const {
    return reloader_->running().read([&](const control::RouterView& subject) {
      const auto& classes = subject.config.ports[kWan].egress->classes;
      const ClassId id =
          std::ranges::find(classes, name, &sched::ClassSpec::name) - classes.begin();
      return control::class_counters(subject, kWan).at(id).sent_packets;
    });
  }

  std::optional<control::Reloader> reloader_;
};

TEST_F(Edits, CostNoOtherClassAPacketAndKeepEveryCount) {
  window_.set(kWindow);
  for (std::size_t round = 0; round < 40; ++round) {
    const std::uint64_t enough = sum(&Flow::arrived) + 50;
    ASSERT_TRUE(eventually([&] { return sum(&Flow::arrived) > enough; })) << round;
    change(
        fmt::format("[{{port: wan, set: flow{0}, parent: side{1}, keys: {{ceil: {2}mbit}}}}, "
                    "{{port: wan, delete: other{3}}}, "
                    "{{port: wan, set: new{3}, parent: side{1}, keys: {{rate: 9kbit, match: {{dst: "
                    "12.0.1.{3}}}}}}}]",
                    1 + round % (kFlows - 1), round / 3 % 2, 3 + round % 4, 100 + round));
    // Its packets may be anywhere as the class goes, and its id is soon another's.
    change(fmt::format(
        "[{{port: wan, delete: flow0}}, {{port: wan, set: flow0, parent: side0, keys: {{{}}}}}]",
        keys_of(0)));
    reloader_->set_rate("wan", {20'000'000 - round * 10'000}, {});
    if (round == 30) {
      change("{port: wan, set: default, keys: {queue: red}}");
    }
  }
  ASSERT_TRUE(settle()) << drops_text();
  EXPECT_EQ(plane_->port(kWan).dropped_packets(), purged());
  for (std::size_t flow = 1; flow < kFlows; ++flow) {
    EXPECT_EQ(sent_by(fmt::format("flow{}", flow)), flows_[flow].sent.get()) << flow;
    EXPECT_EQ(flows_[flow].reordered.get(), 0U) << flow;
  }
  EXPECT_EQ(sent_by("side0") + sent_by("side1"), sum(&Flow::arrived));
}

}  // namespace
}  // namespace fairway::dataplane
